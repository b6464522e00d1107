"""Every participant's runs and profiles, from the files as they lie. Nothing is moved or written."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from rtbci import storage
from rtbci.decoding import events
from rtbci.decoding.profile import Profile, peek_at_profile
from rtbci.errors import InputError, listing, notice
from rtbci.formats import open_recording
from rtbci.records.notes import Note, read_note
from rtbci.records.past_run import PastRun
from rtbci.records.record import RunRecord, load_record
from rtbci.trials.finding import every_trial, graz_classes_in, marker_codes

NOBODY = "(no code)"
_RECORDS_SEARCHED_FOR_A_SCALE = 10
_FILE_NAME = re.compile(r"(?:(.*)-)?(calibration|feedback)-(\d{8}-\d{6})(?:-\d+)?")


@dataclass
class Person:
    """Runs and profiles are in order of time. The profiles cannot decode: they are only for listing."""

    code: str
    runs: list[PastRun] = field(default_factory=list)
    profiles: list[Profile] = field(default_factory=list)


def people() -> list[Person]:
    """Everyone, the most recent first."""
    runs = [_with_note(run) for path in storage.known_runs() if (run := _past_run(path, _stamp(path)))]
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
    return sorted(found.values(), key=_last_seen, reverse=True)


def person_called(code: str, everyone: list[Person]) -> Person:
    """Raises InputError if nobody has this code."""
    for person in everyone:
        if person.code == code:
            return person
    raise InputError(f'There is no participant "{code}". There are: {listing(own.code for own in everyone)}.')


def similar_code(code: str) -> str | None:
    """A known participant's code that differs from this new one only in case, spaces or punctuation."""

    def bare(own: str) -> str:
        return re.sub(r"[\W_]+", "", own.casefold())

    known = [person.code for person in people()]
    if code in known or not bare(code):
        return None
    return next((own for own in known if bare(own) == bare(code)), None)


def carried_scale(participant: str, profile: Profile | None, classes: dict[str, int]) -> float | None:
    """The scale that feedback had at the end of the participant's last run with this profile, or a starter."""
    if not participant:
        return None
    paths = (storage.home() / "recordings").glob(f"{storage.file_word(participant)}*.run.json")
    for path in sorted(paths, key=_stamp, reverse=True)[:_RECORDS_SEARCHED_FOR_A_SCALE]:
        with suppress(InputError):
            record = load_record(path)
            if record.participant == participant and record.scale and record.ended_with(profile, classes):
                return record.scale
    return None


def _with_note(run: PastRun) -> PastRun:
    try:
        note = read_note(run.recording)
    except InputError as error:
        note = Note(text=str(error))
    return replace(run, void=note.void, note=note.text)


def _last_seen(person: Person) -> datetime:
    return max([run.started for run in person.runs] + [_made(profile) for profile in person.profiles])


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
        return status.st_mtime_ns, status.st_size, path.is_file()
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
    return PastRun(
        participant=record.participant,
        started=_time(record.started),
        kind=record.kind,
        recording=path,
        n_classes=len(record.classes),
        trials=record.kept,
        rejected=record.rejected,
        hits=record.score.hits if record.score else None,
        timeouts=record.score.timeouts if record.score else None,
        simulated=bool(record.stream and record.stream.simulated),
        stand_in=bool(record.stream and record.stream.stand_in),
        missing=not path.is_file(),
        record=record,
    )


def _from_markers(path: Path) -> PastRun:
    recording = open_recording(path, reviewed=False)
    classes = graz_classes_in(marker_codes([recording]))
    trials = [trial for trial in every_trial(recording, classes) if not trial.practice]
    rejected = sum(trial.left_out is not None for trial in trials)
    codes = [event.code for event in recording.events]
    hits = codes.count(events.HIT)
    scored = hits + codes.count(events.MISS)
    participant, kind, started = _from_name(path)
    return PastRun(
        participant=participant,
        started=started,
        kind=kind,
        recording=path,
        n_classes=max(len(classes), 2),
        trials=scored or len(trials) - rejected,
        rejected=rejected,
        hits=hits if scored else None,
        simulated=recording.simulated,
        stand_in=recording.stand_in,
    )


def _from_name(path: Path) -> tuple[str, str, datetime]:
    """The participant, the kind of run and its start. A name that rtbci did not give tells none of them."""
    if named := _FILE_NAME.fullmatch(path.stem):
        return named[1] or "", named[2], _time(named[3].replace("-", "T"))
    return "", "recording", datetime.fromtimestamp(path.stat().st_mtime).astimezone()
