"""One self-contained HTML page of what happened live to a participant, and a CSV of the trials beside it."""

from pathlib import Path

import jinja2

from rtbci import __version__
from rtbci.errors import InputError
from rtbci.records.history import Person
from rtbci.records.past_run import percent
from rtbci.records.record import ESTIMATOR, Alarm, Change
from rtbci.reports import plots, rhythms
from rtbci.reports.course import Course, ReportedRun, Total
from rtbci.reports.figures import in_report_style
from rtbci.reports.methods import methods_paragraph
from rtbci.reports.trial_table import write_trial_table
from rtbci.storage import check_output, write_atomically
from rtbci.text import printable


def trial_table_path(page: Path) -> Path:
    """Where the CSV lies beside a report."""
    return page.with_suffix(".trials.csv")


def write_participant_report(person: Person, path: Path, *, unblind: bool = False) -> None:
    """Write the page and the CSV. The page loads nothing from elsewhere and runs no script.

    In a study with sham feedback, both look alike for every group unless `unblind`. Raises InputError if the person
    has no runs, or if `path` is something other than an earlier page.
    """
    if not person.runs:
        raise InputError(f"{person.code} has no recorded runs to report.")
    check_output(path)
    if path.is_file() and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} exists, and is no page that a report may replace. Choose a name that ends in .html.")
    course = Course(person, unblind)
    with in_report_style():
        pictures = {"hits": plots.hits_by_run(course), "rhythms": plots.rhythms_by_day(course)}
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_printable,
    )
    environment.filters |= {"percent": percent, "clock": _clock, "change": _change_in_words}
    environment.filters |= {"by_verdict": _by_verdict, "alarms": _alarms_in_words}
    page = environment.get_template("participant.html.jinja").render(
        course=course,
        Total=Total,
        pictures=pictures,
        rhythms=rhythms,
        methods=methods_paragraph(course),
        table_name=trial_table_path(path).name,
        version=__version__,
    )
    write_trial_table(course, trial_table_path(path))
    with write_atomically(path) as file:
        file.write(page)


def _printable(value: object) -> object:
    """Control characters could reorder the page's words. Markup comes from the template, and stays."""
    return printable(value.replace("\t", " ")) if type(value) is str else value


def _clock(sample: int | None, run: ReportedRun) -> str:
    """Minutes and seconds into the recording."""
    if sample is None or not run.sample_rate:
        return "the end"
    minutes, seconds = divmod(int(sample / run.sample_rate), 60)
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
    return ", ".join(words)
