"""Every participant's runs and profiles, from the files as they lie. Nothing is moved or written."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

from rtbci import storage
from rtbci.decoding import events
from rtbci.decoding.profile import Profile, peek_at_profile
from rtbci.errors import InputError, notice
from rtbci.formats import open_recording
from rtbci.session.paradigm.task import Outcome
from rtbci.session.records.record import RunRecord, load_record
from rtbci.trials.finding import find_trials, graz_classes_in, marker_codes
from rtbci.trials.folds import reach_of_guessing

NOBODY = "(no code)"
COLUMNS = (
    *("participant", "started", "kind", "task", "status", "trials", "rejected", "hits", "accuracy", "chance"),
    *("chance_threshold", "bits_per_minute", "simulated", "profile", "recording"),
)
_FILE_NAME = re.compile(r"(?:(.*)-)?(calibration|feedback)-(\d{8}-\d{6})(?:-\d+)?")


@dataclass(frozen=True)
class PastRun:
    """A recording from before there were run records has none, and what its markers and its name tell."""

    participant: str
    started: datetime
    kind: str
    recording: Path
    n_classes: int
    trials: int
    rejected: int
    hits: int | None
    simulated: bool
    record: RunRecord | None = None

    @property
    def accuracy(self) -> float | None:
        """The share of hits, if there was feedback."""
        return self.hits / self.trials if self.hits is not None and self.trials else None

    @property
    def chance_threshold(self) -> float | None:
        """What guessing exceeds at most one time in 40."""
        return None if self.accuracy is None else reach_of_guessing(self.trials, 1 / self.n_classes)

    def profile_path(self) -> Path | None:
        """The last profile that it used."""
        used = self.record.profiles if self.record else []
        return used[-1].path_beside(self.recording) if used and used[-1].file else None

    def in_words(self) -> list[str]:
        """When it was, what it was, its trials and its accuracy."""
        task = self.record.task.task if self.record and self.record.task and self.kind == "feedback" else self.kind
        cut = "cut off" if self.record and self.record.status in ("running", "failed") else ""
        return [
            f"{self.started:%Y-%m-%d %H:%M}",
            ", ".join(filter(None, (task, cut, "simulated" * self.simulated))),
            f"{self.trials}" + f" (+{self.rejected} rejected)" * bool(self.rejected),
            "" if self.accuracy is None else f"{100 * self.accuracy:.0f} %",
        ]

    def as_row(self) -> dict[str, Any]:
        """Plain data, under COLUMNS."""
        record = self.record
        own = {
            "started": self.started.isoformat(timespec="seconds"),
            "task": record.task.task if record and record.task else None,
            "status": record and record.status,
            "chance": 1 / self.n_classes,
            "bits_per_minute": record.score.bits_per_minute if record and record.score else None,
            "profile": record.profile.name if record and record.profile else None,
            "recording": str(self.recording),
        }
        return {name: own[name] if name in own else getattr(self, name) for name in COLUMNS}


@dataclass
class Person:
    """Runs and profiles are in order of time. The profiles cannot decode: they are only for listing."""

    code: str
    runs: list[PastRun] = field(default_factory=list)
    profiles: list[Profile] = field(default_factory=list)


def people() -> list[Person]:
    """Everyone, the most recent first."""
    runs = [run for path in storage.known_files("recordings", ".gdf") if (run := _past_run(path, _stamp(path)))]
    profiles = [own for path in storage.known_files("profiles", ".rtbci") if (own := _profile(path, _stamp(path)))]
    # Without a record, a code is known only as it stands in a file's name.
    codes = [*(run.participant for run in runs if run.record), *(own.training.participant for own in profiles)]
    spelled = {storage.file_word(code): code for code in codes if code}
    spelled |= {storage.file_word(own.name): "" for own in profiles if not own.training.participant}
    found: dict[str, Person] = {}
    for run in sorted(runs, key=lambda run: run.started):
        code = run.participant if run.record else spelled.get(run.participant, run.participant)
        found.setdefault(code, Person(code or NOBODY)).runs.append(replace(run, participant=code))
    for profile in sorted(profiles, key=_made):
        code = profile.training.participant
        found.setdefault(code, Person(code or NOBODY)).profiles.append(profile)
    return sorted(
        found.values(), key=lambda own: max([r.started for r in own.runs] + [*map(_made, own.profiles)]), reverse=True
    )


def _made(profile: Profile) -> datetime:
    return _time(profile.training.created)


def _time(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text).astimezone()
    except (ValueError, OverflowError, OSError):
        return datetime(2000, 1, 1).astimezone()


def _stamp(path: Path) -> tuple[int, ...]:
    """Changes when the file does. A run's record is enough for a recording that has one."""
    record = storage.record_path(path)
    with suppress(OSError):
        status = (record if path.suffix.lower() == ".gdf" and record.is_file() else path).stat()
        return status.st_mtime_ns, status.st_size
    return ()


@lru_cache(4096)
def _profile(path: Path, stamp: tuple[int, ...]) -> Profile | None:
    try:
        return peek_at_profile(path)
    except InputError as error:
        notice(f"Left out of the history: {error}")
        return None


@lru_cache(16384)
def _past_run(path: Path, stamp: tuple[int, ...]) -> PastRun | None:
    try:
        if (own := storage.record_path(path)).is_file():
            return _from_record(path, load_record(own)) if own.stat().st_size else None
    except InputError as error:
        notice(f"{error} Its recording is listed by its markers.")
    try:
        return _from_markers(path)
    except (InputError, OSError) as error:
        notice(f"Left out of the history: {error}")
        return None


def _from_record(path: Path, record: RunRecord) -> PastRun:
    kept = sum(trial.outcome is not Outcome.REJECTED for trial in record.trials)
    rejected = sum(trial.outcome is Outcome.REJECTED and trial.reason != "practice" for trial in record.trials)
    hits, simulated = record.score.hits if record.score else None, bool(record.stream and record.stream.simulated)
    return PastRun(
        record.participant,
        _time(record.started),
        record.kind,
        path,
        len(record.classes),
        kept,
        rejected,
        hits,
        simulated,
        record,
    )


def _from_markers(path: Path) -> PastRun:
    recording, named = open_recording(path, reviewed=False), _FILE_NAME.fullmatch(path.stem)
    codes, classes = [event.code for event in recording.events], graz_classes_in(marker_codes([recording]))
    hits, scored = codes.count(events.HIT), codes.count(events.HIT) + codes.count(events.MISS)
    started = _time(named[3].replace("-", "T")) if named else datetime.fromtimestamp(path.stat().st_mtime).astimezone()
    return PastRun(
        participant=named[1] or "" if named else "",
        started=started,
        kind=named[2] if named else "recording",
        recording=path,
        n_classes=max(len(classes), 2),
        trials=scored or len(find_trials(recording, classes)),
        rejected=codes.count(events.REJECTED),
        hits=hits if scored else None,
        simulated=recording.simulated,
    )
