"""Every participant's runs and profiles, from the files as they lie, and each run as a line of a table."""

import hashlib
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any

from rtbci import storage
from rtbci.decoding.profile import Profile, peek_at_profile
from rtbci.errors import InputError, listing, notice
from rtbci.records.record import ESTIMATOR
from rtbci.records.stored_run import Note, StoredRun, local_time, read_note
from rtbci.records.trials import CommandTally, FirstCommand, percent

NOBODY = "(no code)"
_LONGEST_PAUSE_IN_A_DAY = timedelta(hours=3)
COLUMNS = (
    *("participant", "started", "kind", "task", "status", "trials", "rejected", "hits", "accuracy", "chance"),
    *("chance_threshold", "bits_per_minute", "simulated", "profile", "recording"),
    *("misses", "timeouts", "accuracy_of_ended", "chance_threshold_of_ended", "stand_in", "repeats", "missing"),
    *("void", "note", "blinded", "game"),
    *(
        "commands_right",
        "commands_wrong",
        "commands_missing",
        "commands_quiet",
        "command_s",
        "let_through",
        "held_back",
    ),
)
HEADINGS = ("Started", "Run", "Trials", "Hit, miss, timeout", "Hits of all", "Of ended", "Right, wrong, no command")


@dataclass
class Person:
    """A participant's runs and profiles, in order of time. The profiles cannot decode: they are only for listing."""

    participant: str
    runs: list[StoredRun] = field(default_factory=list)
    profiles: list[Profile] = field(default_factory=list)

    @property
    def code(self) -> str:
        """What lists call them."""
        return self.participant or NOBODY

    @property
    def counted(self) -> list[StoredRun]:
        """The runs that are not void."""
        return [run for run in self.runs if not run.note.void]

    @property
    def days(self) -> list[list[StoredRun]]:
        """All runs, day by day."""
        return [list(runs) for _, runs in groupby(self.runs, lambda run: run.day)]


def people(*, unblind: bool = False) -> list[Person]:
    """Everyone, the most recent first. Their runs tell no group, unless `unblind`."""
    runs = [run for path in storage.known_runs() if (run := _read_run(path, _stamp(path), unblind))]
    paths = storage.known_files("profiles", ".rtbci")
    profiles = [profile for path in paths if (profile := _read_profile(path, _stamp(path)))]
    # Without a record, a code is known only as it stands in a file's name.
    codes = [run.record.participant for run in runs if run.has_record]
    codes += [profile.training.participant for profile in profiles]
    spelled = {storage.file_word(code): code for code in codes if code}
    spelled |= {storage.file_word(profile.name): "" for profile in profiles if not profile.training.participant}
    found: dict[str, Person] = {}
    for run in sorted(runs, key=lambda run: run.started):
        code = run.record.participant
        if not run.has_record:
            code = spelled.get(code, code)
            run = replace(run, record=run.record.model_copy(update={"participant": code}))
        _add_run(found.setdefault(code, Person(code)), run)
    for person in found.values():
        person.runs = [replace(run, standing=_standing(run, person)) for run in person.runs]
    for profile in sorted(profiles, key=_made):
        code = profile.training.participant
        found.setdefault(code, Person(code)).profiles.append(profile)
    return sorted(found.values(), key=_last_seen, reverse=True)


def history_of(participant: str) -> Person:
    """The person with this code, who has no runs if they are new."""
    return next((person for person in people() if person.participant == participant), Person(participant))


def person_called(code: str, everyone: list[Person]) -> Person:
    """The person whom a user asks for. Raises InputError if nobody has this code."""
    for person in everyone:
        if person.code == code:
            return person
    raise InputError(f'There is no participant "{code}". There are: {listing(person.code for person in everyone)}.')


def page_name(person: Person, everyone: Sequence[Person]) -> str:
    """The file name of a person's report. Where others would have the same, in any letter case, it gets a checksum."""
    name = storage.file_name(person.code, ".html")
    if sum(storage.file_name(other.code, ".html").casefold() == name.casefold() for other in everyone) < 2:
        return name
    return f"{name.removesuffix('.html')}.{hashlib.sha256(ascii(person.code).encode()).hexdigest()[:8]}.html"


def similar_code(code: str) -> str | None:
    """A known participant's code that differs from this new one only in case, spaces or punctuation."""

    def bare(text: str) -> str:
        return re.sub(r"[\W_]+", "", text.casefold())

    known = [person.code for person in people()]
    if code in known or not bare(code):
        return None
    return next((other for other in known if bare(other) == bare(code)), None)


def _add_run(person: Person, run: StoredRun) -> None:
    """Append a run, with its note and its place. Void runs have a place too, so that voiding renumbers nothing."""
    try:
        note = read_note(run.path)
    except InputError as error:
        note = Note(text=str(error))
    day = person.runs[-1].day if person.runs else 0
    same_day = [earlier for earlier in person.runs if earlier.day == day]
    if not same_day or _begins_a_day(run, same_day):
        day += 1
        same_day = []
    person.runs.append(replace(run, note=note, day=day, number=len(same_day) + 1))


def _begins_a_day(run: StoredRun, day: list[StoredRun]) -> bool:
    """A day ends with its date, unless the runs go on through midnight. It also ends with its day of the design."""
    last = day[-1].started
    if run.started.date() != last.date() and run.started - last > _LONGEST_PAUSE_IN_A_DAY:
        return True
    return len({each.record.step.day for each in (*day, run) if each.record.step}) > 1


def _standing(run: StoredRun, person: Person) -> str:
    record = run.record
    if record.status != "finished":
        return "stopped early" if record.status == "stopped" else "cut off"
    if not record.step:
        in_a_study = record.protocol.runs or any(other.record.step for other in person.runs)
        return "outside the design" if in_a_study else ""
    earlier = (other.record for other in person.counted if other.started < run.started)
    return "done again" if any((other.step, other.status) == (record.step, "finished") for other in earlier) else ""


def _last_seen(person: Person) -> datetime:
    return max([run.started for run in person.runs] + [_made(profile) for profile in person.profiles])


def _made(profile: Profile) -> datetime:
    return local_time(profile.training.created)


def _stamp(path: Path) -> tuple[int, ...]:
    """Changes when the file does, or the record beside it."""
    stamp: list[int] = []
    for file in (path, storage.record_path(path)):
        with suppress(OSError):
            status = file.stat()
            stamp += status.st_mtime_ns, status.st_size
    return tuple(stamp)


@lru_cache(4096)
def _read_profile(path: Path, stamp: tuple[int, ...]) -> Profile | None:
    try:
        return peek_at_profile(path)
    except InputError as error:
        notice(f"Left out of the history: {error}")
        return None


@lru_cache(16384)
def _read_run(path: Path, stamp: tuple[int, ...], unblind: bool) -> StoredRun | None:
    try:
        return StoredRun.read(path, unblind=unblind)
    except (InputError, OSError) as error:
        notice(f"Left out of the history: {error}")
        return None


def cells_of(run: StoredRun) -> list[str]:
    """The cells under HEADINGS."""
    record, tally = run.record, run.tally
    remarks = {
        run.standing: bool(run.standing),
        "estimator failed": any(alarm.channel == ESTIMATOR for alarm in record.alarms),
        run.origin: run.origin in ("stand-in", "simulated"),
        "may be sham": record.blinded,
        "void": run.note.void,
        "recording missing": run.missing,
    }
    asides = [f"+{tally.rejected} rejected"] if tally.rejected else []
    if tally.repeats:
        asides.append(f"{tally.repeats} repeats")
    itemised = tally.scored and run.has_record
    return [
        f"{run.started:%Y-%m-%d %H:%M}",
        ", ".join([run.task, *(remark for remark, applies in remarks.items() if applies)]),
        f"{tally.trials} ({', '.join(asides)})" if asides else str(tally.trials),
        f"{tally.hits}, {tally.misses}, {tally.timeouts}" if itemised else "",
        percent(tally.accuracy),
        percent(tally.accuracy_of_ended) if itemised else "",
        _commands_cell(tally.commands),
    ]


def _commands_cell(commands: CommandTally) -> str:
    if not commands.known:
        return ""
    parts = [f"{commands.right}, {commands.wrong}, {commands.missing}"]
    if commands.median_s is not None:
        parts.append(f"{commands.median_s:.1f} s")
    if commands.held_back is not None:
        parts.append(f"{commands.held_back} held back")
    return "; ".join(parts)


def row_of(run: StoredRun) -> dict[str, Any]:
    """Plain data, under COLUMNS."""
    record, tally = run.record, run.tally
    itemised = tally.scored and run.has_record
    return {
        "participant": record.participant,
        "started": run.started.isoformat(timespec="seconds"),
        "kind": record.kind,
        "task": record.task.task if run.has_record and record.task else None,
        "status": record.status if run.has_record else None,
        "trials": tally.trials,
        "rejected": tally.rejected,
        "hits": tally.hits if tally.scored else None,
        "accuracy": tally.accuracy,
        "chance": 1 / tally.n_classes,
        "chance_threshold": run.guessing_reaches(tally.trials),
        "bits_per_minute": record.score and record.score.bits_per_minute,
        "simulated": bool(record.stream and record.stream.simulated),
        "profile": record.profile and record.profile.name,
        "recording": str(run.path),
        "misses": tally.misses if itemised else None,
        "timeouts": tally.timeouts if itemised else None,
        "accuracy_of_ended": tally.accuracy_of_ended,
        "chance_threshold_of_ended": run.guessing_reaches(tally.ended),
        "stand_in": run.origin == "stand-in",
        "repeats": tally.repeats,
        "missing": run.missing,
        "void": run.note.void,
        "note": run.note.text,
        "blinded": record.blinded,
        "game": record.is_game,
        **{
            f"commands_{kind}": getattr(tally.commands, kind) if tally.commands.known else None for kind in FirstCommand
        },
        "command_s": tally.commands.median_s,
        "let_through": tally.commands.let_through,
        "held_back": tally.commands.held_back,
    }
