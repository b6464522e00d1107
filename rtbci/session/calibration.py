"""Calibration apart from its screens: the plan and the training."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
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
from rtbci.session.paradigm.protocol import Protocol
from rtbci.session.records.record import load_record
from rtbci.training.data.inputs import pick_channels
from rtbci.training.train import train


@dataclass
class Plan:
    """What the operator chose. Classes left open are those found in the recordings, or left and right for new ones.
    Channels left open are the method's choice, less those in `without`. `method` may be a recipe itself."""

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

    def recipe(self) -> Recipe:
        """The method, on the chosen channels."""
        changes = (
            self.changes
            | ({"channels": self.channels} if self.channels else {})
            | ({"rest": True} if self.rest else {})
        )
        return load_recipe(self.method, changes) if isinstance(self.method, str) else self.method.changed(changes)

    def use(self, channels: Sequence[Channel], ticked: Sequence[str]) -> None:
        """Use only these. Unticking some EEG leaves the choice among the rest to the method, as long as it has one."""
        self.channels = None
        eeg, own = [channel.label for channel in channels if channel.kind is Kind.EEG], self.recipe().channels
        self.without = [label for label in eeg if label not in ticked]
        lacks_its_own = isinstance(own, list) and not {*map(key, own)} <= {*map(key, ticked)}
        if not set(ticked) <= set(eeg) or (lacks_its_own and self.without):
            self.channels, self.without = list(ticked), []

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
        return [open_recording(path, self.channel_names, self.kinds) for path in self.recordings]


def participant_of(recording: Path) -> str:
    """Whose it is, by its run's record; empty if it has none."""
    with suppress(InputError):
        return load_record(storage.record_path(recording)).participant
    return ""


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
    )


def save(plan: Plan, profile: Profile) -> Path:
    """Save where the plan says, or under a new name in the profiles folder."""
    path = plan.out or storage.new_profile_path(plan.participant)
    profile.save(path)
    storage.remember(path)
    return path


def own_recordings(profile: Profile, near: Sequence[Path] = ()) -> list[Path]:
    """The profile's training files: where they were, or else near these files, near it, or in the recordings folder."""
    usual = [path.parent for path in (*near, profile.path) if path] + [storage.home() / "recordings"]
    found, missing = [], []
    for name, folder in zip(profile.training.files, [*profile.training.folders, *[""] * len(profile.training.files)]):
        places = [own / Path(name).name for own in ([Path(folder)] if folder else []) + usual]
        if path := next((place for place in places if place.is_file()), None):
            found.append(path)
        else:
            missing.append(name)
    if missing:
        notice(f"{listing(missing)}, which profile {profile.name} was trained on, could not be found, and is not used.")
    return found


def plan_for_retraining(profile: Profile | None, recordings: Sequence[Path], *, with_its_own: bool = True) -> Plan:
    """Train the same person in the same way again: on these recordings, and on the profile's own."""
    plan, labels = Plan(recordings=list(recordings)), open_recording(recordings[-1]).channels
    with suppress(InputError):
        record = load_record(storage.record_path(recordings[-1]))
        plan.participant, plan.classes, plan.protocol = record.participant, record.classes, record.protocol
        plan.channel_names = record.stream.channel_names if record.stream else None
    if profile is None or profile.is_starter:
        return plan
    recipe = profile.recipe
    plan.participant, plan.classes = plan.participant or profile.training.participant, profile.classes
    plan.channel_names = plan.channel_names or (profile.channels if labels == profile.setup.original_channels else None)
    plan.channels, plan.without = (
        recipe.channels if isinstance(recipe.channels, list) else None,
        profile.training.left_out,
    )
    plan.method, plan.rest = recipe.name if recipe.name in methods() else recipe, recipe.rest
    plan.changes = {"timing": recipe.timing, "false_activations_per_minute": recipe.false_activations_per_minute}
    for path in reversed(own_recordings(profile, recordings) if with_its_own else []):
        if plan.channel_names and open_recording(path).channels not in (labels, plan.channel_names):
            notice(f"{path.name} has other channels than this run, and is not used.")
        elif not any(path.samefile(other) for other in plan.recordings):
            plan.recordings.insert(0, path)
    return plan
