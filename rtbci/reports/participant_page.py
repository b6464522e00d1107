"""One self-contained HTML page of what happened live to a participant, and a CSV of the trials beside it."""

from collections.abc import Hashable
from pathlib import Path

from rtbci import __version__
from rtbci.errors import InputError
from rtbci.records.history import Person
from rtbci.records.record import ESTIMATOR, Alarm, Change
from rtbci.records.stored_run import StoredRun, tally_of
from rtbci.reports import plots
from rtbci.reports.erd import ChangesByRow, Rhythm, add_changes, cut_epochs
from rtbci.reports.figures import in_report_style
from rtbci.reports.methods import methods_paragraph
from rtbci.reports.page import write_page
from rtbci.reports.trial_table import write_trial_table
from rtbci.storage import check_output


def trial_table_path(page: Path) -> Path:
    """Where the CSV lies beside a report."""
    return page.with_suffix(".trials.csv")


def write_participant_report(person: Person, path: Path) -> None:
    """Write the page and the CSV. They tell the group only if the person's runs were read unblinded.

    Raises InputError if the person has no runs, or if `path` is something other than an earlier page.
    """
    if not person.runs:
        raise InputError(f"{person.code} has no recorded runs to report.")
    check_output(path)
    if path.is_file() and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} exists, and is no page that a report may replace. Choose a name that ends in .html.")
    by_trial = {run.path: _power_changes(run) for run in person.runs}
    by_day: dict[int, ChangesByRow] = {}
    for run in person.counted:
        for trial in sorted(run.record.trials, key=lambda trial: trial.class_name or ""):
            name = trial.class_name if run.origin == "participant" else f"{trial.class_name} ({run.origin})"
            add_changes(by_day.setdefault(run.day, {}), name or "", by_trial[run.path].get(trial.cue_sample, {}))
    with in_report_style():
        pictures = {"hits": plots.hits_by_run(person.counted), "rhythms": plots.rhythms_by_day(by_day)}
    write_trial_table(person, by_trial, trial_table_path(path))
    write_page(
        path,
        "participant",
        person=person,
        concealed=any(run.concealed for run in person.runs),
        unblinded=any(run.record.group for run in person.runs),
        daily_totals=_daily_totals(person),
        pictures=pictures,
        changes={f"Day {day}, {name}": row for day, rows in by_day.items() for name, row in rows.items()},
        methods=methods_paragraph(person),
        table_name=trial_table_path(path).name,
        version=__version__,
        tally_of=tally_of,
        clock=_clock,
        by_verdict=_by_verdict,
        alarms_in_words=_alarms_in_words,
        marks_in_words=_marks_in_words,
        change_in_words=_change_in_words,
    )


def _power_changes(run: StoredRun) -> dict[int | None, dict[Rhythm, float]]:
    """The ERD/ERS of each trial that is neither rejected nor a repeat, by its cue."""
    if run.problem:
        return {}
    sound = {trial.cue_sample for trial in run.record.trials if trial.counts and not trial.repeat}
    sound -= run.rejected_in_review()
    trials = [trial for cue, trial in run.marked.items() if cue in sound and not trial.left_out]
    return {epoch.trial.cue: epoch.power_changes() for epoch in cut_epochs(run.recording, trials)}


def _daily_totals(person: Person) -> list[list[StoredRun]]:
    """The runs of each day that are alike enough to be added up."""
    alike: dict[Hashable, list[StoredRun]] = {}
    for run in person.counted:
        condition = run.day, run.task, tuple(run.record.classes), run.feedback, run.origin, run.standing, run.has_record
        alike.setdefault(condition, []).append(run)
    return list(alike.values())


def _clock(sample: int | None, run: StoredRun) -> str:
    """Minutes and seconds into the recording."""
    if sample is None or not run.record.stream:
        return "the end"
    minutes, seconds = divmod(int(sample / run.record.stream.sample_rate), 60)
    return f"{minutes}:{seconds:02}"


def _by_verdict(alarms: list[Alarm]) -> list[list[Alarm]]:
    """The decoder's alarms go together, though each names other channels."""
    alike: dict[str, list[Alarm]] = {}
    for alarm in alarms:
        alike.setdefault(alarm.verdict.partition(":")[0], []).append(alarm)
    return list(alike.values())


def _alarms_in_words(alarms: list[Alarm]) -> str:
    if alarms[0].channel == ESTIMATOR:
        return f"{alarms[0].verdict}, which cost {alarms[0].seconds:.1f} s of output"
    verdict, _, cause = max(alarms, key=lambda alarm: alarm.seconds).verdict.partition(":")
    if cause:
        return f"{verdict} for {sum(alarm.seconds for alarm in alarms):.1f} s, longest from{cause}"
    return f"{verdict}: " + ", ".join(f"{alarm.channel} for {alarm.seconds:.1f} s" for alarm in alarms)


def _change_in_words(change: Change) -> str:
    words = []
    if change.profile:
        words.append(f"profile “{change.profile.name}” took over")
    if change.gain is not None:
        words.append(f"gain {change.gain:g}")
    if change.bias is not None:
        words.append(f"bias {change.bias[0]:g}, {change.bias[1]:g}" if any(change.bias) else "no bias")
    if change.adapting is not None:
        words.append("adaptation resumed" if change.adapting else "adaptation frozen")
    if change.scale_fixed is not None:
        words.append("scale fixed" if change.scale_fixed else "scale set free")
    if change.marks:
        words.append(f"marks at {_marks_in_words(change.marks)}")
    return ", ".join(words)


def _marks_in_words(marks: dict[str, float]) -> str:
    return " and ".join(f"{length:g} for {name}" for name, length in marks.items())
