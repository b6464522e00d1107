"""Calibration apart from its screens: the plan and the training."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any

from rtbci import storage
from rtbci.decoding.matching import key
from rtbci.decoding.profile import Profile
from rtbci.decoding.recipe import Recipe, load_recipe, methods
from rtbci.errors import InputError, listing, notice
from rtbci.formats import open_recording
from rtbci.formats.recording import Recording
from rtbci.intake.channels import Channel, Kind, corrected
from rtbci.records.notes import read_note
from rtbci.records.record import record_of
from rtbci.study.protocol import Protocol, Step
from rtbci.training.data.inputs import pick_channels
from rtbci.training.train import train
from rtbci.training.transfer.population import Population
from rtbci.trials.account import Account


@dataclass
class Plan:
    """What the operator chose. Classes left open are those found in the recordings, or left and right for new ones.
    Channels left open are the method's choice, less those in `without`. `method` may be a recipe itself.

    `channel_names` holds what was typed, and "" for a label that stays. Like `kinds` it goes by position, so with
    `named_for` both hold only for a source with these labels of its own. With `as_recorded`, a run's record names its
    recording's channels in any case. `population` replaces the shipped model. `step` is its place in a design.
    `passed_over` are the other classes, if these two were picked as the best pair.
    """

    participant: str = ""
    classes: dict[str, int] | None = None
    channel_names: list[str] | None = None
    channels: list[str] | None = None
    trials: int = 20
    method: str | Recipe = "auto"
    recordings: list[Path] = field(default_factory=list)
    out: Path | None = None
    kinds: dict[int, Kind] = field(default_factory=dict)
    without: list[str] = field(default_factory=list)
    protocol: Protocol = field(default_factory=Protocol)
    feedback: bool = True
    rest: bool = False
    changes: dict[str, Any] = field(default_factory=dict)
    named_for: list[str] | None = None
    as_recorded: bool = False
    population: Population | None = None
    step: Step | None = None
    passed_over: list[str] = field(default_factory=list)

    def recipe(self) -> Recipe:
        """The method, on the chosen channels."""
        changes = dict(self.changes)
        if self.channels:
            changes["channels"] = self.channels
        if self.rest:
            changes["rest"] = True
        return load_recipe(self.method, changes) if isinstance(self.method, str) else self.method.changed(changes)

    def forget_channels(self) -> None:
        """Drop all that was said of a source's channels."""
        self.channel_names = self.named_for = self.channels = None
        self.kinds = {}
        self.without = []

    def keep_to(self, labels: list[str]) -> None:
        """The source has these labels of its own. Drop what was said of a source with others."""
        if self.named_for is not None and self.named_for != labels:
            if self.channel_names or self.kinds:
                notice("The source's channels are not those of last time, so the names given then were dropped.")
            self.forget_channels()

    def use(self, channels: Sequence[Channel], ticked: Sequence[str]) -> None:
        """Use only these. Unticking some EEG leaves the choice among the rest to the method, as long as it has one."""
        self.channels = None
        eeg = [channel.label for channel in channels if channel.kind is Kind.EEG]
        own = self.recipe().channels
        self.without = [label for label in eeg if label not in ticked]
        lacks_its_own = isinstance(own, list) and not {*map(key, own)} <= {*map(key, ticked)}
        if not set(ticked) <= set(eeg) or (lacks_its_own and self.without):
            self.channels = list(ticked)
            self.without = []

    def unused(self, channels: Sequence[Channel]) -> list[str]:
        """The labels that the operator ruled out."""
        chosen = {*map(key, self.channels or ())}
        return [c.label for c in channels if c.label in self.without or (chosen and key(c.label) not in chosen)]

    def check(self, channels: Sequence[Channel]) -> list[int]:
        """Where the channels to classify are. Raises InputError now for what training would refuse later."""
        named = corrected(channels, self.channel_names, "the source", self.kinds)
        return pick_channels(self.recipe(), named, "The source", self.without)

    def open_recordings(self) -> list[Recording]:
        """The recordings, with the operator's names and kinds."""
        return [self.open_recording(path) for path in self.recordings]

    def open_recording(self, path: Path) -> Recording:
        """One of them. If the operator's word was about other channels, it has the names that it had in its run."""
        record = record_of(path)
        told = bool(self.channel_names or self.kinds) and not (record and self.as_recorded)
        if told and self.named_for is None:
            return open_recording(path, self.channel_names, self.kinds)
        recording = open_recording(path, record.channels if record else None)
        if told and recording.original_channels == self.named_for:
            return open_recording(path, self.channel_names, self.kinds)
        return recording


def participant_of(recording: Path) -> str:
    """Whose it is, by its run's record; empty if it has none."""
    return record.participant if (record := record_of(recording)) else ""


def train_plan(plan: Plan, progress: Callable[[float], None]) -> Profile:
    """Train on all the plan's recordings."""
    if len(people := {*map(participant_of, plan.recordings), plan.participant} - {""}) > 1:
        notice(f"This mixes the recordings or codes of more than one participant: {listing(sorted(people))}.")
    recordings = plan.open_recordings()
    return train(
        plan.recipe(),
        recordings,
        classes=plan.classes,
        participant=plan.participant,
        progress=progress,
        without=plan.without,
        population=plan.population,
        passed_over=plan.passed_over,
    )


def save(plan: Plan, profile: Profile) -> Path:
    """Save where the plan says, or under a new name in the profiles folder."""
    path = plan.out or storage.new_profile_path(plan.participant)
    profile.save(path)
    storage.remember(path)
    return path


def own_recordings(profile: Profile, plan: Plan) -> list[Path]:
    """The profile's training files: near the plan's, in the recordings folder, near the profile, or where they were.

    Where they were comes last, since a data folder that was copied has its own rejections.
    """
    folders = [*(path.parent for path in plan.recordings), storage.home() / "recordings"]
    if profile.path:
        folders += [profile.path.parent, profile.path.parent.with_name("recordings")]
    found, missing = [], []
    for name, before in zip_longest(profile.training.files, profile.training.folders, fillvalue=""):
        where = [*folders, Path(before)] if before else folders
        places = dict.fromkeys(folder / Path(name).name for folder in where)
        if path := next((place for place in places if place.is_file() and _taught(profile, plan, place)), None):
            found.append(path)
        else:
            missing.append(name)
    if missing:
        notice(f"{listing(missing)}, which profile {profile.name} was trained on, could not be found, and is not used.")
    return found


def _taught(profile: Profile, plan: Plan, path: Path) -> bool:
    """Whether the file holds trials that the profile learned from, and does not only have such a file's name."""
    try:
        return bool(Account([plan.open_recording(path)], profile.classes).trained_on(profile).any())
    except InputError:
        return False


def plan_for_retraining(profile: Profile | None, recordings: Sequence[Path], *, with_its_own: bool = True) -> Plan:
    """Train the same person in the same way again: on these recordings, and on the profile's own."""
    plan = Plan(recordings=list(recordings), as_recorded=True)
    if record := record_of(recordings[-1]):
        plan.participant = record.participant
        plan.classes = record.classes
        plan.protocol = record.protocol
    if profile is None:
        return plan
    recipe = profile.recipe
    if profile.is_starter:
        plan.method = recipe.name if recipe.name in methods() else "auto"
        return plan
    plan.participant = plan.participant or profile.training.participant
    plan.classes = profile.classes
    if profile.channels != profile.setup.original_channels:
        plan.channel_names = profile.channels
        plan.named_for = profile.setup.original_channels
    plan.channels = recipe.channels if isinstance(recipe.channels, list) else None
    plan.without = profile.training.left_out
    plan.method = recipe.name if recipe.name in methods() else recipe
    plan.rest = recipe.rest
    plan.changes = {"timing": recipe.timing, "false_activations_per_minute": recipe.false_activations_per_minute}
    for path in reversed(own_recordings(profile, plan) if with_its_own else []):
        if read_note(path).void:
            notice(f"{path.name} is void, and is not used.")
        elif not any(path.samefile(other) for other in plan.recordings):
            plan.recordings.insert(0, path)
    return plan
