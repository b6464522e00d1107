"""Training, scoring and starters, from paths, Recordings, or MNE's Raw or Epochs."""

import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from rtbci.decoding.events import GRAZ_CLASSES, LEFT_AND_RIGHT
from rtbci.decoding.matching import match
from rtbci.decoding.profile import Profile, load_profile
from rtbci.decoding.recipe import load_recipe
from rtbci.errors import InputError, listing, notice
from rtbci.evaluation import evaluate as scoring
from rtbci.evaluation.offline import Decoding
from rtbci.formats import open_recording
from rtbci.formats.conditions import epoch_classes, with_numbered_cues
from rtbci.formats.parsed import take_in
from rtbci.formats.recording import Recording
from rtbci.intake.channels import Channel, Declared, Kind, describe
from rtbci.intake.units import given_unit
from rtbci.intake.words import classes_of
from rtbci.training import train as training
from rtbci.training.data.inputs import is_flat
from rtbci.training.transfer.starter import make_starter
from rtbci.trials.finding import as_marked

if TYPE_CHECKING:
    from mne import BaseEpochs
    from mne.io import BaseRaw

File: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = "File | Recording | BaseRaw | BaseEpochs"


def train(
    recordings: "Source | Sequence[Source]",
    *,
    classes: Mapping[str, int | str] | None = None,
    method: File = "auto",
    channels: Sequence[str] | None = None,
    channel_names: Sequence[str] | None = None,
    labels: File | Sequence[File] = (),
    rest_recordings: "Source | Sequence[Source]" = (),
    settings: Mapping[str, Any] | None = None,
    search: bool = False,
    participant: str = "",
    progress: Callable[[float], None] | None = None,
) -> Profile:
    """Fit a profile and cross-validate it, as `rtbci train` does. Raises InputError for what cannot be used.

    `classes` gives each name its marker, by default the Graz cues found, or else the conditions of Epochs. `settings`
    change the recipe, as in `{"timing": "cued"}`. `progress` is called often, with the share done.
    """
    resting = [_open(source, channel_names) for source in _several(rest_recordings)]
    changes = ({"channels": list(channels)} if channels else {}) | ({"rest": True} if resting else {})
    recipe = load_recipe(str(method), changes | dict(settings or {}))
    wanted = _classes(classes)
    opened = _labelled(recordings, labels, wanted or GRAZ_CLASSES, channel_names)
    return training.train(
        recipe.with_usual_search() if search else recipe,
        opened,
        classes=wanted or epoch_classes(opened),
        rest_recordings=resting,
        participant=participant,
        progress=progress or (lambda share: None),
    )


def evaluate(
    profile: Profile | File,
    recordings: "Source | Sequence[Source]",
    *,
    labels: File | Sequence[File] = (),
    channel_names: Sequence[str] | None = None,
    unit: str | None = None,
    resample: bool = False,
    freeze: bool = False,
    report: File | None = None,
) -> dict[str, Any]:
    """Score a profile over trial time. The result is that of `rtbci evaluate --json`; `report` also writes the page."""
    loaded = profile if isinstance(profile, Profile) else load_profile(profile)
    opened = _labelled(recordings, labels, loaded.classes, channel_names)
    evaluation = scoring.evaluate(loaded, opened, Decoding(resample, freeze, given_unit(unit)))
    if report:
        from rtbci.evaluation.report import write_report

        write_report(Path(report), evaluation)
    return dict(json.loads(json.dumps(evaluation.summary())))


def starter(
    like: "Source | None" = None,
    *,
    channels: Sequence[str] | None = None,
    sample_rate: float | None = None,
    channel_names: Sequence[str] | None = None,
    participant: str = "",
    classes: Mapping[str, int | str] | None = None,
    method: str = "auto",
) -> Profile:
    """A profile from other people's EEG: for `channels` at `sample_rate`, or for those of `like`.

    Beside `like`, `channels` are the ones to use; by default, all but its bad and flat ones. `classes` gives each name
    its marker: left and right by default, or rest and one of left, right, hands and feet. `method` is "auto",
    "auto-bispectrum" or "auto-trsp". Raises InputError if the cap cannot work.
    """
    wanted = _classes(classes) or LEFT_AND_RIGHT
    if like is not None:
        own = _open(like, channel_names)
        return starter_among(
            own.described,
            own.original_channels,
            chosen=channels,
            rate=sample_rate or own.sample_rate,
            source=own.name,
            unusable=() if channels else _unusable(own),
            participant=participant,
            classes=as_marked(wanted, [own]),
            method=method,
        )
    if not (channels and sample_rate):
        raise InputError("A starter needs a recording to be like, or both channels and a sample rate.")
    cap = describe([*map(Declared, channels)])
    return make_starter(cap, sample_rate, "This cap", participant=participant, classes=wanted, method=method)


def starter_among(
    described: Sequence[Channel],
    labels: Sequence[str],
    *,
    chosen: Sequence[str] | None,
    rate: float,
    source: str,
    unusable: Sequence[str] = (),
    **options: Any,
) -> Profile:
    """A starter for a source with these channels, whose own labels are `labels`. `options` are `make_starter`'s."""
    names = [channel.label for channel in described]
    used = match(chosen, names, source, "the starter") if chosen else range(len(names))
    without = [name for row, name in enumerate(names) if row not in used or name in unusable]
    return make_starter(described, rate, source, original_labels=labels, without=without, **options)


def _classes(markers: Mapping[str, int | str] | None) -> dict[str, int] | None:
    return classes_of([(name, str(marker)) for name, marker in markers.items()]) if markers else None


def _unusable(recording: Recording) -> list[str]:
    flat = [own.label for own, still in zip(recording.described, is_flat(recording)) if still and own.kind is Kind.EEG]
    if flat:
        notice(f"Flat channels were left out: {listing(flat)}.")
    if recording.bad_channels:
        notice(f"Channels marked as bad were left out: {listing(recording.bad_channels)}.")
    return [*flat, *recording.bad_channels]


def _is_mne(source: Any) -> bool:
    return hasattr(source, "annotations") and hasattr(source, "get_data")


def _several(sources: Any) -> list[Any]:
    if _is_mne(sources):  # Epochs are an iterator too.
        return [sources]
    return list(sources) if isinstance(sources, Sequence | Iterator) and not isinstance(sources, str) else [sources]


def _open(source: Source, names: Sequence[str] | None) -> Recording:
    if isinstance(source, str | os.PathLike):
        return open_recording(source, names)
    if isinstance(source, Recording):
        return source.with_channel_names(names) if names else source
    if not _is_mne(source):
        raise InputError(f"A recording is a path, a Recording, or MNE's Raw or Epochs, not {type(source).__name__}.")
    from rtbci.formats.through_mne import in_memory

    return take_in(in_memory(source), names)


def _labelled(sources: Any, labels: Any, classes: dict[str, int], names: Sequence[str] | None) -> list[Recording]:
    if not (recordings := [_open(source, names) for source in _several(sources)]):
        raise InputError("At least one recording is needed.")
    recordings = [with_numbered_cues(recording, classes) for recording in recordings]
    return scoring.with_labels(recordings, [*map(Path, _several(labels))], classes)
