"""Looking back at a run: its trials, what was shown, and the rejections that are kept beside it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtbci.arrays import Array
from rtbci.formats import open_recording
from rtbci.formats.companions import decisions_path, read_rejections, shown_path, write_rejections
from rtbci.records.past_run import PastRun
from rtbci.records.record import PRACTICE
from rtbci.trials.finding import every_trial, graz_classes_in, marker_codes


@dataclass(frozen=True)
class ReviewedTrial:
    """`usable` is False for a trial that was left out already as it was recorded."""

    cue: int
    end: int
    name: str
    outcome: str
    usable: bool


class Review:
    """A run, opened. `output` holds the rows of its decisions, if it had any."""

    def __init__(self, run: PastRun) -> None:
        record = run.record
        recording = open_recording(run.recording, record.channels if record else None, reviewed=False)
        self.run = run
        self.recording = recording
        self.classes = record.classes if record else graz_classes_in(marker_codes([recording]))
        self.rejected = set(read_rejections(run.recording))
        names = list(self.classes)
        told = {own.cue_sample: own.reason or str(own.outcome) for own in (record.trials if record else ())}
        self.trials = [
            ReviewedTrial(
                cue=trial.cue,
                end=trial.end,
                name=names[trial.label],
                outcome=told.get(trial.cue, PRACTICE if trial.practice else str(trial.left_out or "")),
                usable=not trial.left_out,
            )
            for trial in every_trial(recording, self.classes)
        ]
        shown = shown_path(run.recording)  # The real decoder's output would give a sham away.
        self.output = _read_decisions(shown if shown.is_file() else decisions_path(run.recording))

    def reject(self, cue: int, rejected: bool = True) -> None:
        """Leave a trial out of all later training and scoring, or take it back."""
        changed = self.rejected | {cue} if rejected else self.rejected - {cue}
        write_rejections(self.run.recording, changed)
        self.rejected = changed


def _read_decisions(path: Path) -> Array | None:
    lines = path.read_text("utf-8", "replace").split("\n")[1:-1] if path.is_file() else []
    try:
        return np.loadtxt(lines, delimiter=",", ndmin=2) if lines else None
    except ValueError:
        return None
