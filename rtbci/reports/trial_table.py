"""Every trial of a participant as a row of a CSV."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rtbci.records.history import Person
from rtbci.records.record import CommandSent, RunRecord
from rtbci.records.stored_run import StoredRun
from rtbci.reports.erd import Rhythm
from rtbci.storage import write_atomically
from rtbci.text import one_line, write_csv

COLUMNS = (
    *("participant", "group", "day", "run", "design_day", "design_run", "started", "task", "eeg", "feedback", "void"),
    *("trial", "class", "cue_sample", "cue_s", "outcome", "reason", "real_outcome", "rejected_in_review", "repeat"),
    *("profile", "gain", "scale", "recording", "note"),
    *("commands", "triggers", "command_classes", "command_samples", "standing"),
    *("first_command", "command_s", "let_through", "held_back", "mark"),
)


def write_trial_table(person: Person, changes: dict[Path, dict[int | None, dict[Rhythm, float]]], path: Path) -> None:
    """Write COLUMNS, and then the ERD/ERS from `changes`, by run and cue. Void runs are there too, and marked."""
    rows = [{"participant": person.code} | row for run in person.runs for row in _rows(run, changes[run.path])]
    columns = dict.fromkeys([*COLUMNS, *(name for row in rows for name in row)])
    with write_atomically(path) as file:
        write_csv(file, list(columns), ({name: _cell(value) for name, value in row.items()} for row in rows))


def _rows(run: StoredRun, changes: dict[int | None, dict[Rhythm, float]]) -> Iterator[dict[str, Any]]:
    record = run.record
    reviewed = run.rejected_in_review()
    commands = run.commands_by_trial()
    for trial in record.trials:
        cue = trial.cue_sample
        row = {
            "group": record.group,
            "day": run.day,
            "run": run.number,
            "design_day": record.step and record.step.day,
            "design_run": record.step and record.step.number,
            "started": run.started.isoformat(timespec="seconds"),
            "task": run.task,
            "eeg": run.origin,
            "feedback": run.feedback,
            "standing": run.standing,
            "void": run.note.void,
            "trial": trial.number,
            "class": trial.class_name,
            "cue_sample": cue,
            "cue_s": round(cue / record.stream.sample_rate, 4) if cue is not None and record.stream else None,
            "outcome": trial.outcome,
            "reason": trial.reason,
            "real_outcome": trial.real_outcome,
            "rejected_in_review": cue in reviewed,
            "repeat": trial.repeat,
            "scale": None if run.concealed else trial.scale,  # Release 3's sham had a scale that gave it away.
            "recording": run.path.name,
            "note": run.note.text,
            **trial.model_dump(include={"first_command", "command_s", "let_through", "held_back"}),
        }
        if record.commands is not None:
            row |= _command_cells(commands[trial.number])
        row |= {_rhythm_column(rhythm): round(change, 1) for rhythm, change in changes.get(cue, {}).items()}
        yield row | (_settings_at(cue, trial.class_name, record) if run.has_record else {})


def _command_cells(commands: list[CommandSent]) -> dict[str, Any]:
    return {
        "commands": len(commands),
        "triggers": sum(command.is_trigger for command in commands),
        "command_classes": ";".join(command.class_name for command in commands),
        "command_samples": ";".join(str(command.sample) for command in commands),
    }


def _settings_at(cue: int | None, class_name: str | None, record: RunRecord) -> dict[str, Any]:
    if not record.task or cue is None:
        return {}
    gain = record.task.gain
    profile = record.profile
    marks = record.task.marks or {}
    for change in record.changes:
        if change.sample is not None and change.sample <= cue:
            gain = change.gain or gain
            profile = change.profile or profile
            marks = change.marks or marks
    return {"gain": gain, "profile": profile and profile.name, "mark": marks.get(class_name or "")}


def _rhythm_column(rhythm: Rhythm) -> str:
    return f"{rhythm.band}_change_{rhythm.channel}".replace(" ", "_")


def _cell(value: Any) -> Any:
    return one_line(value) if isinstance(value, str) else value
