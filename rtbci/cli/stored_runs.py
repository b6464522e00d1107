"""Commands that read stored runs: `history`, `report` and `export`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtbci.cli import arguments as shared
from rtbci.cli.console import can_ask, progress_bar, say, say_json, say_table
from rtbci.text import write_csv

if TYPE_CHECKING:
    from rtbci.records.history import Person


def history(
    participant: Annotated[str | None, typer.Argument(help="A participant's code. Default: everyone.")] = None,
    as_json: shared.AsJson = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print only CSV.")] = False,
) -> None:
    """List past runs with their scores, and each participant's profiles."""
    from rtbci.records.history import COLUMNS, people, person_called, row_of
    from rtbci.storage import home

    everyone = people()
    chosen = [person_called(participant, everyone)] if participant else everyone
    runs = sorted((run for person in chosen for run in person.runs), key=lambda run: run.started)
    if as_json:
        say_json([row_of(run) for run in runs])
    elif as_csv:
        write_csv(sys.stdout, COLUMNS, (row_of(run) for run in runs))
    elif not chosen:
        say(f"There are no runs or profiles in {home()} yet.")
    else:
        for person in chosen:
            _say_person(person)


def _say_person(person: "Person") -> None:
    from rtbci.records.history import HEADINGS, cells_of
    from rtbci.records.trials import percent
    from rtbci.training.verdict import judge

    say(person.code)
    if person.runs:
        rows = [[*cells_of(run), percent(run.guessing_reaches(run.tally.ended)), run.path.name] for run in person.runs]
        say_table([[*HEADINGS, "Guessing reaches", "Recording"], *rows])
    for profile in person.profiles:
        verdict = judge(profile)
        say(f"Profile {profile.name}: {verdict.headline}. {verdict.figures}".strip())
    say()


def report(
    participant: Annotated[str, typer.Argument(metavar="PARTICIPANT", help="A participant's code.")],
    out: Annotated[Path | None, typer.Option(help="The page to write. Default: PARTICIPANT.html.")] = None,
    unblind: Annotated[
        bool, typer.Option("--unblind", help="Tell the group, and what the decoder did behind sham feedback.")
    ] = False,
) -> None:
    """Write a page of what happened live, and a CSV of its trials."""
    from rtbci.records.history import page_name, people, person_called
    from rtbci.reports.participant_page import trial_table_path, write_participant_report

    everyone = people(unblind=unblind)
    person = person_called(participant, everyone)
    page = out or Path(page_name(person, everyone))
    write_participant_report(person, page)
    say(f"Wrote {page} and {trial_table_path(page)}.")
    if any(run.concealed for run in person.runs):
        say("The study has sham feedback, so both are blinded. When it is over, add --unblind.")


def export(
    bids: Annotated[
        Path, typer.Option(metavar="FOLDER", help="A new or empty folder, or an earlier export to add to.")
    ],
    participants: Annotated[
        list[str] | None, typer.Argument(metavar="[PARTICIPANT]...", help="Participants' codes. Default: everyone.")
    ] = None,
    reference: Annotated[str | None, typer.Option(help="Where the reference electrode was, or n/a.")] = None,
    mains: Annotated[str | None, typer.Option(help="The mains frequency in Hz: 50, 60 or n/a.")] = None,
    shift_days: Annotated[int | None, typer.Option(min=1, max=200_000, help="Move all dates back this far.")] = None,
) -> None:
    """Export recorded runs as EEG-BIDS."""
    from rtbci.records.history import people, person_called
    from rtbci.reports.bids.description import Answers
    from rtbci.reports.bids.export import Export

    everyone = people(unblind=True)
    chosen = [person_called(code, everyone) for code in dict.fromkeys(participants or ())]
    planned = Export(bids, everyone, chosen)
    if not planned.runs:
        say(f"{bids} has all these runs already.")
        return
    reference = reference or planned.folder.usual_reference()
    mains = mains or planned.folder.usual_mains()
    if can_ask():
        reference = reference or typer.prompt("Where was the reference electrode? (as left earlobe, or n/a)")
        mains = mains or typer.prompt("What was the mains frequency in Hz? (50, 60 or n/a)")
    answers = Answers.of(reference, mains, planned.shift_days(shift_days))
    with progress_bar("Exporting") as progress:
        planned.write(answers, progress)
    say(f"Runs added to {bids}: {len(planned.runs)}.")
    say(f"Reference: {answers.reference}. Mains frequency: {answers.mains_hz or 'n/a'}.")
    say(f"Dates are {answers.shift_days} days earlier." if answers.shift_days else "Dates are the true ones.")
    say("Before you share it, give dataset_description.json a name, authors and a licence.")
