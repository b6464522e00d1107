"""`rtbci history`."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from rtbci.cli import arguments as shared
from rtbci.cli.console import say, say_json, say_table
from rtbci.text import write_csv

if TYPE_CHECKING:
    from rtbci.records.history import Person


def history(
    participant: Annotated[str | None, typer.Argument(help="A participant's code. Default: everyone.")] = None,
    as_json: shared.AsJson = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print only CSV.")] = False,
) -> None:
    """List past runs with their scores, and each participant's profiles."""
    from rtbci.records.history import people, person_called

    pass
    from rtbci.records.listing import COLUMNS, row_of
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
    from rtbci.records.listing import HEADINGS, cells_of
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
