"""What the operator says of a run afterwards: a note, and whether it is void. The run's record is not touched."""

import json
from pathlib import Path

from pydantic import BaseModel, Field

from rtbci.errors import InputError, explain
from rtbci.formats.companions import note_path
from rtbci.options import validate
from rtbci.storage import write_atomically
from rtbci.text import read_text

LONGEST_NOTE = 4000


class Note(BaseModel, frozen=True):
    """A void run keeps its files, but counts in no design, plot or training that rtbci chooses files for."""

    void: bool = False
    text: str = Field(default="", max_length=LONGEST_NOTE)


def read_note(recording: Path) -> Note:
    """The note beside a recording; an empty one if there is none. Raises InputError if it is damaged."""
    if not (path := note_path(recording)).is_file():
        return Note()
    try:
        document = json.loads(read_text(path))
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"The note {path} is damaged: {explain(error)}") from None
    return validate(Note, document, f"The note {path} is damaged")


def write_note(recording: Path, note: Note) -> None:
    """Replace it."""
    with write_atomically(note_path(recording)) as file:
        json.dump(note.model_dump(), file, indent=1)
