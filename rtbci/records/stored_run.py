"""A run as it lies in the data folder. History, review, reports and the export all read it through `StoredRun`."""

import json
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import BaseModel, Field

from rtbci import storage
from rtbci.arrays import Array
from rtbci.errors import InputError, explain, notice
from rtbci.formats import open_recording
from rtbci.formats.companions import decisions_path, note_path, read_rejections, shown_path, write_rejections
from rtbci.formats.recording import Recording
from rtbci.options import validate
from rtbci.records.markers import disagreements, record_from_markers
from rtbci.records.record import CommandSent, RunRecord, load_record
from rtbci.records.trials import Tally
from rtbci.storage import write_atomically
from rtbci.text import read_json
from rtbci.trials.finding import Trial, every_trial

LONGEST_NOTE = 4000


class Note(BaseModel, frozen=True):
    """A void run keeps its files, but counts in no design, plot or training that rtbci chooses files for."""

    void: bool = False
    text: str = Field(default="", max_length=LONGEST_NOTE)


def read_note(recording: Path) -> Note:
    """The note beside a recording; an empty one if there is none. Raises InputError if it is damaged."""
    if not (path := note_path(recording)).is_file():
        return Note()
    return validate(Note, read_json(path, "The note", 2**20), f"The note {path} is damaged")


def write_note(recording: Path, note: Note) -> None:
    """Replace it."""
    with write_atomically(note_path(recording)) as file:
        json.dump(note.model_dump(), file, indent=1)


@dataclass(frozen=True, kw_only=True)
class StoredRun:
    """A recording at `path` with its record and its note. The signal is opened only when it is asked for.

    Unless it `has_record`, the record is made from the markers. It is `in_blinded_study` if that gives anyone sham
    feedback. While it is `concealed`, its record has no group and no real outcomes, so nothing that is made of it can
    tell sham from real. `day` and `number` are its place among the participant's runs, and `standing` is what
    sets it apart from those that went as planned, if anything does.
    """

    path: Path
    record: RunRecord
    started: datetime
    has_record: bool = True
    missing: bool = False
    in_blinded_study: bool = False
    concealed: bool = False
    note: Note = field(default_factory=Note)
    day: int = 1
    number: int = 1
    standing: str = ""

    @classmethod
    def read(cls, path: Path, *, unblind: bool = False) -> Self:
        """The run of this recording. Raises InputError or OSError."""
        record = None
        record_file = storage.record_path(path)
        if record_file.is_file() and record_file.stat().st_size:  # An empty one was never written.
            try:
                record = load_record(record_file)
            except InputError as error:
                notice(f"{error} Its recording is listed by its markers.")
        has_record = record is not None
        record = record or record_from_markers(path)
        in_blinded_study = record.blinded or bool(record.protocol.sham_groups)
        return cls(
            path=path,
            record=record if unblind else record.without_group(),
            started=local_time(record.started),
            has_record=has_record,
            missing=not path.is_file(),
            in_blinded_study=in_blinded_study,
            concealed=in_blinded_study and not unblind,
        )

    @property
    def label(self) -> str:
        """The day, and the number within it."""
        return f"{self.day}.{self.number}"

    @property
    def task(self) -> str:
        """Calibration, bar, cursor or game. Without a record it is only feedback, or a recording."""
        record = self.record
        if record.is_game:
            return "game"
        return record.task.task if self.has_record and record.task and record.kind == "feedback" else record.kind

    @property
    def feedback(self) -> str:
        """None, concealed, sham or real."""
        if not self.record.task:
            return "none"
        if self.concealed or (self.record.blinded and not self.has_record):
            return "concealed"
        return "sham" if self.record.sham else "real"

    @property
    def origin(self) -> str:
        """Whose EEG it is: participant, stand-in, simulated, or replayed from a file."""
        return self.record.stream.origin if self.record.stream else "participant"

    @cached_property
    def tally(self) -> Tally:
        """The count of its trials."""
        return self.record.tally

    def guessing_reaches(self, n_trials: int) -> float | None:
        """The share of hits that guessing reaches. Hits that may be sham are never held against it."""
        return None if self.record.blinded else self.tally.guessing_reaches(n_trials)

    @cached_property
    def recording(self) -> Recording:
        """The signal as it was recorded, under the operator's channel names. Raises InputError or OSError."""
        if self.missing:
            raise InputError(f"The recording {self.path} is missing. Put it back beside its record.")
        stream = self.record.stream if self.has_record else None
        names, kinds = (stream.channels, stream.corrected_kinds) if stream else (None, None)
        return open_recording(self.path, names, kinds, reviewed=False)

    @cached_property
    def marked(self) -> dict[int, Trial]:
        """Every trial among the recording's markers, by its cue's sample."""
        return {trial.cue: trial for trial in every_trial(self.recording, self.record.classes)}

    @cached_property
    def problem(self) -> str:
        """Why its recording or its rejections cannot be read; empty if they can."""
        try:
            _ = self.marked, read_rejections(self.path)
        except (InputError, OSError) as error:
            return explain(error)
        return ""

    @cached_property
    def disagreements(self) -> list[str]:
        """What its record says against itself or against the markers."""
        if not self.has_record:
            return []
        if self.problem:
            return disagreements(self.record, None, {})
        return disagreements(self.record, self.recording, self.marked)

    def commands_by_trial(self) -> dict[int, list[CommandSent]]:
        """By a trial's number, the commands from its cue until the next. The first cue also has those before it."""
        cued = [(trial.cue_sample, trial.number) for trial in self.record.trials if trial.cue_sample is not None]
        found: dict[int, list[CommandSent]] = {trial.number: [] for trial in self.record.trials}
        for command in (self.record.commands or ()) if cued else ():
            found[cued[max(bisect_left(cued, (command.sample,)) - 1, 0)][1]].append(command)
        return found

    def rejected_in_review(self) -> set[int]:
        """The cues of the trials that the operator rejected afterwards."""
        return set() if self.problem else set(read_rejections(self.path))

    def reject(self, cue: int, rejected: bool) -> None:
        """Leave a trial out of all later training and scoring, or take it back."""
        others = set(read_rejections(self.path)) - {cue}
        write_rejections(self.path, others | {cue} if rejected else others)

    def shown_output(self) -> Array | None:
        """The rows of the output that was shown, if there was any. The real decoder's would give a sham away."""
        path = shown_path(self.path) if shown_path(self.path).is_file() else decisions_path(self.path)
        lines = path.read_text("utf-8", "replace").split("\n")[1:-1] if path.is_file() else []
        try:
            return np.loadtxt(lines, delimiter=",", ndmin=2) if lines else None
        except ValueError:
            return None


def tally_of(runs: Sequence[StoredRun], *, real: bool = False) -> Tally:
    """The count of several runs' trials together. They must have the same classes, and all or none had feedback."""
    trials = [trial for run in runs for trial in run.record.trials]
    return Tally(trials, runs[0].tally.n_classes, real=real)


def local_time(text: str) -> datetime:
    """A stored time in this computer's zone. One that makes no sense comes before all others."""
    try:
        return datetime.fromisoformat(text).astimezone()
    except (ValueError, OverflowError, OSError):
        return datetime(2000, 1, 1).astimezone()
