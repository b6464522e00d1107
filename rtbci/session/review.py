"""Looking back at a run: its trials, what was shown, and the rejections that are kept beside it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from rtbci import storage
from rtbci.arrays import Array
from rtbci.decoding import events
from rtbci.decoding.decisions import Decisions
from rtbci.decoding.profile import Profile, load_profile
from rtbci.errors import InputError
from rtbci.evaluation import offline
from rtbci.evaluation.evaluate import evaluate
from rtbci.formats import open_recording
from rtbci.formats.companions import decisions_path, read_rejections, write_rejections
from rtbci.formats.recording import Recording
from rtbci.session.history import PastRun
from rtbci.session.record import RunRecord
from rtbci.training.trials import find_trials, graz_classes_in, marker_codes


@dataclass(frozen=True)
class ReviewedTrial:
    """`usable` is False for a trial that was rejected while it was recorded."""

    cue: int
    end: int
    name: str
    outcome: str
    usable: bool


def _names(record: RunRecord | None) -> list[str] | None:
    return record.stream.channels if record and record.stream else None


class Review:
    """A run, opened. `output` holds the rows of its decisions, if it had any."""

    def __init__(self, run: PastRun) -> None:
        self.run, record = run, run.record
        self.recording = recording = open_recording(run.recording, _names(record), reviewed=False)
        self.classes = record.classes if record else graz_classes_in(marker_codes([recording]))
        self.rejected = set(read_rejections(run.recording))
        usable, names = {trial.cue for trial in find_trials(recording, self.classes)}, list(self.classes)
        told = {own.cue_sample: own.reason or str(own.outcome) for own in (record.trials if record else ())}
        every = find_trials(
            recording.with_events(e for e in recording.events if e.code != events.REJECTED), self.classes
        )
        self.trials = [
            ReviewedTrial(
                t.cue, t.end, names[t.label], told.get(t.cue, "" if t.cue in usable else "rejected"), t.cue in usable
            )
            for t in every
        ]
        self.output = _read_decisions(decisions_path(run.recording))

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


def write_report_of(runs: Sequence[PastRun], profile: Profile) -> Path:
    """Score the profile on these runs, in a page beside the last."""
    from rtbci.evaluation.report import write_report

    recordings = [open_recording(run.recording, _names(run.record)) for run in runs]
    resample = any(recording.sample_rate != profile.sample_rate for recording in recordings)
    path = runs[-1].recording.with_suffix(".report.html")
    write_report(path, evaluate(profile, recordings, offline.Decoding(resample=resample)), recordings)
    return path


def decode_as_shown(record: RunRecord, path: Path, recording_path: Path) -> tuple[Profile, Iterator[Decisions]]:
    """The first profile of the record at `path`, and the run's decisions, each profile taking over where it did."""
    if not record.profiles:
        raise InputError(f"The run of {path.name} had no decoder. Give a profile.")
    profiles = [load_profile(_find(used.path_beside(path))) for used in record.profiles]
    for profile, used in zip(profiles, record.profiles):
        if profile.sha256 != used.sha256:
            raise InputError(f"{profile.path} has changed since the run of {path.name}.")
    recording = open_recording(recording_path, _names(record))
    starts = [0, *(event.sample for event in recording.events if event.code == events.NEW_PROFILE), recording.n_samples]

    def blocks() -> Iterator[Decisions]:
        for profile, (start, stop) in zip(profiles, pairwise(starts)):
            for decisions in (
                offline.decode(profile, _part(recording, start, stop), offline.Decoding(resample=True))
                if start < stop
                else ()
            ):
                decisions.table[:, 0] += start / recording.sample_rate
                yield decisions

    return profiles[0], blocks()


def _find(path: Path) -> Path:
    """The two folders may have moved together since."""
    moved = storage.home() / "profiles" / path.name
    return moved if moved.is_file() and not path.is_file() else path


def _part(recording: Recording, start: int, stop: int) -> Recording:
    inside = [event._replace(sample=event.sample - start) for event in recording.events if start <= event.sample < stop]
    return replace(
        recording, n_samples=stop - start, events=inside, reader=lambda a, b: recording.read(start + a, start + b)
    )
