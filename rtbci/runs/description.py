"""The description of a run: all that the engine needs to play it. `resolver.describe_run` makes one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, Self

from rtbci.decoding.commands import profile_marks, usual_marks
from rtbci.decoding.events import LEFT_AND_RIGHT
from rtbci.decoding.matching import key
from rtbci.decoding.profile import Profile
from rtbci.decoding.recipe import Recipe, load_recipe
from rtbci.errors import notice
from rtbci.formats import open_recording
from rtbci.formats.recording import Recording
from rtbci.intake.channels import Channel, Declared, Kind, corrected, describe
from rtbci.live.loop import StreamOptions
from rtbci.live.naming import NamedStream
from rtbci.live.output import DEFAULT_OUTLET
from rtbci.records.record import Tuning, record_of
from rtbci.runs.outputs import Outputs
from rtbci.sources.source import Source, SourceChoice
from rtbci.study.protocol import Protocol, Step
from rtbci.training.data.inputs import pick_channels
from rtbci.training.transfer.population import Population
from rtbci.training.transfer.starter import make_starter, starter_method_for

_USUAL_CAP = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4")


@dataclass(frozen=True, kw_only=True)
class ChannelChoice:
    """Names and kinds that correct the source's own, and the channels to decode.

    `names` holds what was typed, and "" for a label that stays. Like `kinds` it goes by position, so with `named_for`
    both hold only for a source with those labels. With `as_recorded`, a recording keeps the names of its run's record.
    Unless some are `chosen`, the method picks the channels, and none of `without`.
    """

    names: Sequence[str] | None = None
    kinds: Mapping[int, Kind] = field(default_factory=dict)
    named_for: list[str] | None = None
    as_recorded: bool = False
    chosen: list[str] | None = None
    without: Sequence[str] = ()

    def for_source(self, labels: list[str]) -> Self:
        """What still holds for a source with these labels of its own."""
        if self.named_for in (None, labels):
            return self
        if self.names or self.kinds:
            notice("The source's channels are not those of last time, so the names given then were dropped.")
        return type(self)(as_recorded=self.as_recorded)

    def ticking(self, channels: Sequence[Channel], ticked: Sequence[str], recipe: Recipe) -> Self:
        """Use only these. Unticking some EEG leaves the choice among the rest to the method, as long as it has one."""
        eeg = [channel.label for channel in channels if channel.kind is Kind.EEG]
        without = [label for label in eeg if label not in ticked]
        needed = recipe.channels if isinstance(recipe.channels, list) else []
        if not set(ticked) <= set(eeg) or (without and not {*map(key, needed)} <= {*map(key, ticked)}):
            return replace(self, chosen=list(ticked), without=())
        return replace(self, chosen=None, without=tuple(without))

    def unused(self, channels: Sequence[Channel]) -> list[str]:
        """The labels that the operator ruled out."""
        chosen = {*map(key, self.chosen or ())}
        labels = (channel.label for channel in channels)
        return [label for label in labels if label in self.without or (chosen and key(label) not in chosen)]

    def open(self, path: Path) -> Recording:
        """Open a recording under these names. If they were meant for other channels, it has the names of its run."""
        record = record_of(path)
        told = bool(self.names or self.kinds) and not (record and self.as_recorded)
        if told and self.named_for is None:
            return open_recording(path, self.names, self.kinds)
        recording = open_recording(path, record.channels if record else None)
        if told and recording.original_channels == self.named_for:
            return open_recording(path, self.names, self.kinds)
        return recording


@dataclass(frozen=True, kw_only=True)
class RunDescription:
    """Who does what, from which source, with which decoder, and where the output goes.

    It holds no group, so no window can give one away: the engine asks `study.design.allocate` as the run starts.
    """

    kind: Literal["calibration", "feedback"]
    participant: str = ""

    # Where the settings come from. A run that is not `in_study`, as the demo's, ignores the design.
    # `remarks` tell the operator what differs from last time, though they have not asked for that.
    choices: Mapping[str, Any] = field(default_factory=dict, repr=False)
    protocol_file: Path | None = None
    step: Step | None = None
    in_study: bool = True
    like_last_time: bool = False
    remarks: tuple[str, ...] = ()

    # The signal. `markers` names a marker stream, and `sample_rate` corrects the stream's. `played` are the trials
    # that a stand-in has played in the participant's earlier runs.
    source: SourceChoice = field(default_factory=SourceChoice)
    channels: ChannelChoice = field(default_factory=ChannelChoice)
    markers: str | None = None
    sample_rate: float | None = None
    played: frozenset[tuple[str, int]] = frozenset()

    # The task. `trials` is for each class, and 0 means free control. Only a calibration can do without `feedback`.
    # A free run that is meant for the game ends once a page has given `game_trials` for each class.
    protocol: Protocol = field(default_factory=Protocol)
    classes: dict[str, int] = field(default_factory=LEFT_AND_RIGHT.copy)
    trials: int = 0
    game_trials: int = 0
    introduction: bool = True
    feedback: bool = True
    task: Literal["bar", "cursor"] = "bar"
    delayed: bool = False
    positive_only: bool = False
    tuning: Tuning | None = None
    last_tunings: Mapping[str, Tuning] = field(default_factory=dict)

    # The decoder: a profile, or else a starter by `method`. `population` replaces the shipped model.
    profile: Profile | None = None
    method: str | Recipe = "auto"
    adapting: bool = True
    population: Population | None = None

    # What a calibration trains on, beside its own run. `from_files` means that it records nothing new.
    recordings: tuple[Path, ...] = ()
    from_files: bool = False
    finds_classes: bool = False
    rest: bool | None = None
    false_activations_per_minute: float | None = None

    # The output. `listener` gets each row that is sent, in the live loop's thread.
    outlet: str = DEFAULT_OUTLET
    outputs: Outputs = field(default_factory=Outputs)
    listener: Callable[[list[float]], None] | None = None

    def choose(self, **choices: Any) -> Self:
        """A copy with more choices, such as a form's. They outrank the design and last time when the run starts."""
        return replace(self, choices={**self.choices, **choices}, **choices)

    def tuning_for(self, origin: str, decoder: Profile) -> Tuning:
        """How the feedback starts. It goes on only from a run with the same kind of EEG, never from a rehearsal."""
        tuning, protocol = self.tuning or self.last_tunings.get(origin, Tuning()), self.protocol
        if not protocol.fixes_tuning:
            return replace(tuning, marks=tuning.marks or profile_marks(decoder))
        scale = self.tuning.scale if self.tuning and self.tuning.scale_fixed else protocol.scale
        marks = profile_marks(decoder) if protocol.marks is None else protocol.marks_of(usual_marks(decoder))
        return Tuning(scale=scale or tuning.scale, scale_fixed=bool(scale), marks=marks)

    @property
    def has_fixed_classes(self) -> bool:
        """Whether a design or a protocol has settled the classes, so that advice to try others cannot be followed."""
        return bool(self.step or self.protocol.classes)

    def recipe(self) -> Recipe:
        """What a calibration trains: the method, on the chosen channels."""
        changes = {
            "channels": self.channels.chosen,
            "rest": self.rest,
            "false_activations_per_minute": self.false_activations_per_minute,
        }
        changes = {name: value for name, value in changes.items() if value is not None}
        return load_recipe(self.method, changes) if isinstance(self.method, str) else self.method.changed(changes)

    def rows_to_train(self, channels: Sequence[Channel]) -> list[int]:
        """Where the channels to classify are. Raises InputError now for what training would refuse later."""
        named = corrected(channels, self.channels.names, "the source", self.channels.kinds)
        return pick_channels(self.recipe(), named, "The source", self.channels.without)

    @property
    def starter_method(self) -> str:
        """The starter's method. A calibration by a method that has no starter begins with the usual one."""
        name = self.method if isinstance(self.method, str) else self.method.name
        return name if self.kind == "feedback" else starter_method_for(name)

    def starter_for(self, stream: NamedStream | None, flat: Sequence[str] = ()) -> Profile:
        """The starter for a stream, less its `flat` channels; without a stream, for a usual cap."""
        channels = stream.channels if stream else describe([*map(Declared, _USUAL_CAP)])
        return make_starter(
            channels,
            stream.sample_rate if stream else 250.0,
            stream.source if stream else "This cap",
            original_labels=stream.original_labels if stream else (),
            without=[*self.channels.unused(channels), *flat] if stream else (),
            classes=self.classes,
            method=self.starter_method,
            population=self.population,
        )

    def stream_options(self, source: Source) -> StreamOptions:
        """How a live loop finds the source, and what the operator knows better than the stream does."""
        return replace(
            source.options(),
            markers=self.markers,
            sample_rate=self.sample_rate,
            channel_names=self.channels.names,
            kinds=self.channels.kinds,
            named_for=self.channels.named_for,
        )
