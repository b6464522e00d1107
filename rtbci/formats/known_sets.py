"""Public data sets whose files leave out facts that their descriptions give, and how their files are recognised.

A set's facts apply only to a file that has its variables and sizes, and states nothing else.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rtbci.decoding.events import GRAZ_CLASSES, TRIAL_START, UNKNOWN_CUE, Event
from rtbci.formats.array_labels import CLASS_NAMES, Labels
from rtbci.formats.array_metadata import START, TIMES, Metadata
from rtbci.formats.array_signals import ContinuousRun, CueTiming, from_runs
from rtbci.formats.parsed import Parsed
from rtbci.formats.recording import from_array
from rtbci.formats.variables import words

SET_2A_LABELS = "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz"
_CENTRAL = ["C3", "Cz", "C4"]
_EOG = ["EOG1", "EOG2", "EOG3"]
_SET_III_RATE_HZ = 128.0
_SET_III_TRIAL_SHAPE = (1152, 3)
_SET_III_CUE_S = 3.0
_BNCI_RATE_HZ = 250.0
_BNCI_IMAGERY_S = 4.5
_BNCI_LEAST_TASK_S = 4.0


class _BnciSet(NamedTuple):
    title: str
    channels: list[str]
    n_classes: int
    cue_s: float


_BNCI_SETS = (
    _BnciSet("set 2a of BCI Competition IV", [*SET_2A_LABELS.split(), *_EOG], n_classes=4, cue_s=2.0),
    _BnciSet("set 2b of BCI Competition IV", [*_CENTRAL, *_EOG], n_classes=2, cue_s=3.0),
)


def set_iii(metadata: Metadata, parts: Sequence[str], given_rate: float | None) -> Parsed | None:
    """These parts of set III of BCI Competition II, end to end with the test cues as 783; None for any other file."""
    variables = metadata.scopes[0]
    arrays = {part: np.atleast_3d(variables.get(f"x_{part}", [])) for part in parts}
    labels = words(variables.get("y_train", []))
    rates = {metadata.stated_rate(), given_rate} - {None, _SET_III_RATE_HZ}
    fits = all(array.shape[:2] == _SET_III_TRIAL_SHAPE for array in arrays.values()) and set(labels) <= {"1", "2"}
    names = metadata.channel_names() or _CENTRAL
    if not fits or rates or len(names) != len(_CENTRAL) or metadata.find((*START, *TIMES, *CLASS_NAMES, "y", "dimord")):
        return None
    trials = [trial for array in arrays.values() for trial in array.T]
    codes = [TRIAL_START + int(label) for label in labels] if "train" in parts else []
    if codes and len(codes) != arrays["train"].shape[2]:
        raise metadata.error(f"has {arrays['train'].shape[2]} trials in x_train, but {len(codes)} labels in y_train.")
    codes += [UNKNOWN_CUE] * (len(trials) - len(codes))
    length, n_channels = _SET_III_TRIAL_SHAPE
    events = []
    for start, code in zip(range(0, length * len(trials), length), codes):
        events += [Event(start, TRIAL_START), Event(start + round(_SET_III_CUE_S * _SET_III_RATE_HZ), code)]
    return Parsed(
        name=metadata.path.name,
        sample_rate=_SET_III_RATE_HZ,
        channels=metadata.channels(names, n_channels),
        n_samples=length * len(trials),
        read=from_array(np.hstack(trials)),
        events=events,
        assumed=[
            "By its variables and their sizes, it was taken for set III of BCI Competition II: 128 Hz, the channels "
            f"{', '.join(names)}, a cue 3 s into each trial, and 1 for left and 2 for right."
        ],
    )


def bnci(runs: Sequence[ContinuousRun], given_rate: float | None) -> Parsed:
    """Runs in the layout of BNCI Horizon 2020, which marks each trial's start but not its cue."""
    known = next((one for one in _BNCI_SETS if all(_is_of(one, run) for run in runs)), None)
    if known is None:
        runs[0].metadata.assumed.append(
            f"Each position in trial was taken as a cue, with {_BNCI_IMAGERY_S:g} s of imagery after it."
        )
        return from_runs(runs, given_rate, CueTiming(0.0, _BNCI_IMAGERY_S))
    parsed = from_runs([_with_graz_cues(run) for run in runs], given_rate, CueTiming(known.cue_s, _BNCI_IMAGERY_S))
    classes = ", ".join(list(GRAZ_CLASSES)[: known.n_classes])
    assumed = (
        f"By its variables and their sizes, it was taken for {known.title}: that set's channels, a cue "
        f"{known.cue_s:g} s into each trial, {_BNCI_IMAGERY_S:g} s of imagery, and the classes {classes}."
    )
    return replace(parsed, channels=runs[0].metadata.channels(known.channels, len(known.channels)), assumed=[assumed])


def _is_of(known: _BnciSet, run: ContinuousRun) -> bool:
    classes = list(GRAZ_CLASSES)[: known.n_classes]
    if names := words([*run.metadata.find(["classes"]).values()]):
        has_its_classes = len(names) == len(classes) and all(
            own in name.casefold() for own, name in zip(classes, names)
        )
    else:
        has_its_classes = not run.labels or set(run.labels.conditions) <= {*map(str, range(1, known.n_classes + 1))}
    return (
        has_its_classes
        and run.metadata.stated_rate() == _BNCI_RATE_HZ
        and run.signal.shape[1] == len(known.channels)
        and not run.metadata.channel_names()
        and bool((np.diff(run.positions) >= (known.cue_s + _BNCI_LEAST_TASK_S) * _BNCI_RATE_HZ).all())
    )


def _with_graz_cues(run: ContinuousRun) -> ContinuousRun:
    if not run.labels:
        return run
    codes = {name: str(TRIAL_START + int(run.labels.numbers.get(name, name))) for name in run.labels.conditions}
    return run._replace(labels=Labels(run.labels.source, [codes.get(marker, marker) for marker in run.labels.markers]))
