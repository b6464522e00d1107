"""Every trial of a participant as a row of a CSV."""

from pathlib import Path
from typing import Any

from rtbci.reports.course import Course, ReportedRun
from rtbci.reports.opened_run import PastTrial
from rtbci.reports.rhythms import Rhythm
from rtbci.storage import write_atomically
from rtbci.text import one_line, write_csv

COLUMNS = (
    *("participant", "group", "day", "run", "design_day", "design_run", "started", "task", "eeg", "feedback", "void"),
    *("trial", "class", "cue_sample", "cue_s", "outcome", "reason", "real_outcome", "rejected_in_review", "repeat"),
    *("profile", "gain", "scale", "recording", "note"),
)


def write_trial_table(course: Course, path: Path) -> None:
    """COLUMNS, and then the change in power of each rhythm. Void runs are there too, and marked."""
    rows = [_row(course.code, run, trial) for run in course.runs for trial in run.trials]
    columns = dict.fromkeys([*COLUMNS, *(name for row in rows for name in row)])
    with write_atomically(path) as file:
        write_csv(file, list(columns), ({name: _cell(value) for name, value in row.items()} for row in rows))


def _row(code: str, run: ReportedRun, trial: PastTrial) -> dict[str, Any]:
    step = run.run.record.step if run.run.record else None
    row = {
        "participant": code,
        "group": run.group,
        "day": run.day,
        "run": run.number,
        "design_day": step and step.day,
        "design_run": step and step.number,
        "started": run.run.started.isoformat(timespec="seconds"),
        "task": run.task,
        "eeg": run.origin,
        "feedback": run.feedback,
        "void": run.run.void,
        "trial": trial.number,
        "class": trial.class_name,
        "cue_sample": trial.cue,
        "cue_s": round(trial.cue / run.sample_rate, 4) if trial.cue is not None and run.sample_rate else None,
        "outcome": trial.outcome,
        "reason": trial.reason,
        "real_outcome": run.real_outcome(trial),
        "rejected_in_review": trial.rejected_in_review,
        "repeat": trial.repeat,
        "scale": run.scale(trial),
        "recording": run.run.recording.name,
        "note": run.run.note,
    }
    changes = {_rhythm_column(rhythm): round(percent, 1) for rhythm, percent in run.rhythms(trial).items()}
    return row | _settings_at_cue(run, trial) | changes


def _settings_at_cue(run: ReportedRun, trial: PastTrial) -> dict[str, Any]:
    record = run.run.record
    if not (record and record.task) or trial.cue is None:
        return {}
    gain = record.task.gain
    profile = record.profile
    for change in record.changes:
        if change.sample is not None and change.sample <= trial.cue:
            gain = change.gain or gain
            profile = change.profile or profile
    return {"gain": gain, "profile": profile and profile.name}


def _rhythm_column(rhythm: Rhythm) -> str:
    return f"{rhythm.band}_change_{rhythm.channel}".replace(" ", "_")


def _cell(value: Any) -> Any:
    return one_line(value) if isinstance(value, str) else value
