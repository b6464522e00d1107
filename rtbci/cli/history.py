"""`rtbci history`."""

import csv
import sys
from typing import Annotated

import typer

from rtbci.cli import arguments as shared
from rtbci.cli.console import say, say_json, say_table
from rtbci.errors import InputError, listing
from rtbci.text import csv_cell, printable


def history(
    participant: Annotated[str | None, typer.Argument(help="A participant's code. Default: everyone.")] = None,
    as_json: shared.AsJson = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print only CSV.")] = False,
) -> None:
    """List past runs with their scores, and each participant's profiles."""
    from rtbci.session.records.history import people
    from rtbci.session.records.past_run import COLUMNS, HEADINGS, percent
    from rtbci.storage import home
    from rtbci.training.verdict import judge

    everyone = people()
    chosen = [person for person in everyone if participant in (None, person.code)]
    if participant and not chosen:
        raise InputError(
            f'There is no participant "{participant}". There are: {listing(own.code for own in everyone)}.'
        )
    rows = [
        run.as_row() for run in sorted((run for person in chosen for run in person.runs), key=lambda run: run.started)
    ]
    if as_json:
        say_json(rows)
    elif as_csv:
        writer = csv.DictWriter(sys.stdout, COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(
            {k: csv_cell(printable(v)) if isinstance(v, str) else v for k, v in row.items()} for row in rows
        )
    elif not chosen:
        say(f"There are no runs or profiles in {home()} yet.")
    for person in () if as_json or as_csv else chosen:
        say(person.code)
        if person.runs:
            table = [[*HEADINGS, "Guessing reaches", "Recording"]]
            for run in person.runs:
                table.append([*run.in_words(), percent(run.chance_threshold_of_ended), run.recording.name])
            say_table(table)
        for profile in person.profiles:
            verdict = judge(profile)
            say(f"Profile {profile.name}: {verdict.headline}. {verdict.figures}".strip())
        say()
