"""Training on a calibration's recordings, and describing the same calibration again with more of them."""

from collections.abc import Callable, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

from rtbci import storage
from rtbci.decoding.profile import Profile
from rtbci.decoding.recipe import methods
from rtbci.errors import InputError, listing, notice
from rtbci.records.record import record_of
from rtbci.records.stored_run import read_note
from rtbci.runs.description import ChannelChoice, RunDescription
from rtbci.runs.resolver import describe_run
from rtbci.training.train import train
from rtbci.trials.account import Account


def train_on(
    run: RunDescription, progress: Callable[[float], None] = lambda share: None, passed_over: Sequence[str] = ()
) -> Profile:
    """Train on all its recordings. `passed_over` are the other classes, if its two were picked as the best pair."""
    codes = {record.participant for record in map(record_of, run.recordings) if record} | {run.participant}
    if len(people := codes - {""}) > 1:
        notice(f"This mixes the recordings or codes of more than one participant: {listing(sorted(people))}.")
    return train(
        run.recipe(),
        [run.channels.open(path) for path in run.recordings],
        classes=None if run.finds_classes else run.classes,
        participant=run.participant,
        progress=progress,
        without=run.channels.without,
        population=run.population,
        passed_over=passed_over,
    )


def save_profile(profile: Profile, out: Path | None = None) -> Path:
    """Save to `out`, or under a new name in the profiles folder, and return where."""
    path = out or storage.new_profile_path(profile.training.participant)
    profile.save(path)
    storage.remember(path)
    return path


def describe_retraining(
    profile: Profile | None, recordings: Sequence[Path], *, with_its_own: bool = True, **choices: Any
) -> RunDescription:
    """Train the same person by the same recipe again: on these recordings and, `with_its_own`, on the profile's."""
    same: dict[str, Any] = {"channels": ChannelChoice(as_recorded=True), "method": "auto", "rest": False}
    if record := record_of(recordings[-1]):
        same |= {"participant": record.participant, "classes": record.classes}
    if profile and profile.is_starter:
        same["method"] = profile.recipe.name if profile.recipe.name in methods() else "auto"
    elif profile:
        recipe, setup = profile.recipe, profile.setup
        renamed = setup.channels != setup.original_channels
        channels = ChannelChoice(
            names=setup.channels if renamed else None,
            named_for=setup.original_channels if renamed else None,
            as_recorded=True,
            chosen=recipe.channels if isinstance(recipe.channels, list) else None,
            without=profile.training.left_out,
        )
        same |= {"classes": profile.classes, "method": recipe, "rest": recipe.rest, "channels": channels}
        same["participant"] = same.get("participant") or profile.training.participant
        if with_its_own:
            earlier = _training_files(profile, channels, [path.parent for path in recordings])
            recordings = [*(path for path in earlier if not any(map(path.samefile, recordings))), *recordings]
    return describe_run("calibration", like_last_time=True, recordings=tuple(recordings), **same | choices)


def _training_files(profile: Profile, channels: ChannelChoice, near: Sequence[Path]) -> list[Path]:
    """The profile's recordings that are not void: `near` others, in the data folder, by it, or where they were.

    Where they were comes last, since a data folder that was copied has its own rejections.
    """
    folders = [*near, storage.home() / "recordings"]
    if profile.path:
        folders += [profile.path.parent, profile.path.parent.with_name("recordings")]
    found, missing = [], []
    for name, before in zip_longest(profile.training.files, profile.training.folders, fillvalue=""):
        places = dict.fromkeys(folder / Path(name).name for folder in ([*folders, Path(before)] if before else folders))
        path = next((place for place in places if place.is_file() and _taught(profile, channels, place)), None)
        if not path:
            missing.append(name)
        elif read_note(path).void:
            notice(f"{path.name} is void, and is not used.")
        else:
            found.append(path)
    if missing:
        notice(f"{listing(missing)}, which profile {profile.name} was trained on, could not be found, and is not used.")
    return found


def _taught(profile: Profile, channels: ChannelChoice, path: Path) -> bool:
    """Whether the file holds trials that the profile learned from, and does not only have such a file's name."""
    try:
        return bool(Account([channels.open(path)], profile.classes).trained_on(profile).any())
    except InputError:
        return False
