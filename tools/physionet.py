"""The people of PhysioNet's EEG Motor Movement/Imagery Dataset, in a folder laid out as PhysioNet's own."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtbci.decoding.events import GAP, Event
from rtbci.evaluation.evaluate import Evaluation
from rtbci.formats import read_recording
from rtbci.formats.recording import Recording

HANDS = {"left": 1, "right": 2}
HAND_RUNS = (4, 8, 12)
SWITCH = {"rest": 0, "right": 2}
FISTS_AND_FEET_RUNS = (6, 10, 14)
SCORED = slice(19, 40)  # From 2 to 4 s after the cue.
CREDIT = (
    "Averages over people of the EEG Motor Movement/Imagery Dataset (G. Schalk, D. McFarland, T. Hinterberger, "
    "N. Birbaumer and J. Wolpaw, 2004), from PhysioNet (A. Goldberger and colleagues, 2000), "
    "under the Open Data Commons Attribution License 1.0."
)


@dataclass(frozen=True)
class Person:
    """One person's folder."""

    folder: Path

    def has(self, *runs: int) -> bool:
        """Whether these runs are there."""
        return all(self._path(run).is_file() for run in runs)

    def runs(self, *runs: int) -> list[Recording]:
        """These runs. In runs 6, 10 and 14, T1 and T2 are both fists and both feet, and become codes 3 and 4."""
        return [self._read(run) for run in runs]

    def _read(self, run: int) -> Recording:
        own = read_recording(self._path(run))
        if run not in FISTS_AND_FEET_RUNS:
            return own
        return own.with_events(event._replace(code=event.code + 2) if event.code else event for event in own.events)

    def _path(self, run: int) -> Path:
        return self.folder / f"{self.folder.name}R{run:02}.edf"


def people_in(root: Path) -> list[Person]:
    """Everyone who has the three runs with left and right."""
    return [person for folder in sorted(root.rglob("S[0-9][0-9][0-9]")) if (person := Person(folder)).has(*HAND_RUNS)]


def joined(recordings: list[Recording]) -> Recording:
    """Runs end to end, with the Graz codes for left and right."""
    starts = np.cumsum([0, *(own.n_samples for own in recordings)]).tolist()
    events = [Event(start, GAP) for start in starts[1:-1]]
    for start, own in zip(starts, recordings):
        events += [Event(start + e.sample, 768 + e.code if e.code else 0, e.duration) for e in own.events]
    signal = np.hstack([own.signal for own in recordings])
    return Recording.from_signal("joined", recordings[0].sample_rate, recordings[0].channels, signal, events)


def with_classes_shuffled(recording: Recording, classes: dict[str, int], random: np.random.Generator) -> Recording:
    """The same cues, each with the class of another."""
    events = list(recording.events)
    cues = [place for place, event in enumerate(events) if event.code in classes.values()]
    for place, code in zip(cues, random.permutation([events[place].code for place in cues]).tolist()):
        events[place] = events[place]._replace(code=code)
    return recording.with_events(events)


def course(evaluation: Evaluation) -> np.ndarray:
    """Accuracy at each 0.1 s of the 4 s after the cue."""
    return np.array(evaluation.summary()["over_time"]["accuracy"][:40])


def balanced_course(evaluation: Evaluation) -> np.ndarray:
    """The same with each class counting equally, since rest has twice the trials of a hand."""
    return np.mean(list(evaluation.summary()["over_time"]["class_accuracy"].values()), axis=0)[:40]
