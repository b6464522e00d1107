"""Calibration apart from its screens: the plan and the training."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rtbci.decoding.profile import Profile, save_profile
from rtbci.decoding.recipe import Recipe, load_recipe, methods
from rtbci.formats import open_recording, read_recording
from rtbci.formats.recording import Recording
from rtbci.intake.channels import Channel, Kind, corrected
from rtbci.simulation.participant import Participant
from rtbci.simulation.self_cued import simulate_recording
from rtbci.storage import new_profile_path
from rtbci.training.inputs import pick_channels
from rtbci.training.train import train


@dataclass
class Plan:
    """What the operator chose. Classes left open are those found in the recordings, or left and right for new ones;
    channels left open are the method's choice."""

    participant: str = ""
    classes: dict[str, int] | None = None
    channel_names: list[str] | None = None
    channels: list[str] | None = None
    trials: int = 20
    method: str = "auto"
    recordings: list[Path] = field(default_factory=list)
    out: Path | None = None
    kinds: dict[int, Kind] = field(default_factory=dict)

    def recipe(self) -> Recipe:
        """The method, on the chosen channels."""
        return load_recipe(self.method, {"channels": self.channels} if self.channels else None)

    def check(self, channels: Sequence[Channel]) -> list[int]:
        """Where the channels to classify are. Raises InputError now for what training would refuse later."""
        return pick_channels(
            self.recipe(), corrected(channels, self.channel_names, "the source", self.kinds), "The source"
        )

    def open_recordings(self) -> list[Recording]:
        """The recordings, with the operator's names and kinds."""
        return [open_recording(path, self.channel_names, self.kinds) for path in self.recordings]


def train_plan(plan: Plan, progress: Callable[[float], None]) -> Profile:
    """Train on all the plan's recordings."""
    return train(
        plan.recipe(), plan.open_recordings(), classes=plan.classes, participant=plan.participant, progress=progress
    )


def save(plan: Plan, profile: Profile) -> Path:
    """Save where the plan says, or under a new name in the profiles folder."""
    path = plan.out or new_profile_path(plan.participant)
    save_profile(profile, path)
    return path


def plan_for_retraining(profile: Profile, recording: Path, channel_names: Sequence[str] | None) -> Plan:
    """Train the same person again: on this recording, and on the profile's own where they lie beside it."""
    recipe, source = profile.recipe, read_recording(recording)
    same_labels = source.channels == profile.setup.original_channels
    earlier = [recording.with_name(Path(name).name) for name in profile.training.files if same_labels]
    return Plan(
        participant=profile.training.participant,
        classes=profile.classes,
        channel_names=list(channel_names) if channel_names else profile.channels if same_labels else None,
        channels=recipe.channels if isinstance(recipe.channels, list) else None,
        method=recipe.name if recipe.name in methods() else "auto",
        recordings=[*(path for path in earlier if path.is_file() and path != recording), recording],
    )


def demo_profile() -> Profile:
    """A profile for the simulated participant, trained on the spot."""
    return train(load_recipe("auto"), [simulate_recording(Participant(seed=1), 12, seed=1)], participant="simulated")
