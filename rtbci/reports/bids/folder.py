"""The folder of an export: what it holds already, and adding to it without replacing anything."""

import json
import re
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from rtbci import __version__
from rtbci.errors import InputError
from rtbci.formats.bids import CHECKSUM_KEY, read_description, read_table
from rtbci.reports.bids.description import SCANS_COLUMNS
from rtbci.reports.bids.tables import Row, with_row, write_json
from rtbci.storage import move, remove, would_overwrite, write_atomically

_NAME = re.compile(r"sub-([^_]+)_ses-(\d+)_.*_run-(\d+)_eeg")
_PARTICIPANTS_COLUMNS = {"group": {"Description": "The participant's group in the study's protocol."}}
_README = """\
Motor-imagery EEG, recorded with the brain-computer interface rtbci.

A session is a day. Each cue in events.tsv has its class as trial_type, and the outcome of its trial.
scans.tsv says of each run whether its feedback was real or sham. Outcomes of sham feedback show no control.
Files named acq-simulated hold simulated EEG, acq-replayed that of a file, and acq-standin real EEG put on the cues.
recording-decoder is what the real decoder put out, and recording-sham what drove sham feedback in its place.
A channel is bad if it was flat, clipping or too noisy for half of the run. Missing samples are NaN.
Runs that the operator made void are left out. Where eeg.json has DatesShifted, all dates were moved back alike.

"""


class Place(NamedTuple):
    """Where a run is in an export."""

    subject: str
    session: int
    run: int


@dataclass(frozen=True)
class Exported:
    """A run that is there already, with its eeg.json."""

    place: Place
    header: Path
    description: dict[str, Any]

    @property
    def time(self) -> datetime | None:
        """Its time in scans.tsv, if that is still there."""
        with suppress(ValueError):
            for _, cells in read_table(_scans_path(self.header), "filename", ("acq_time",)):
                if cells["filename"] == f"eeg/{self.header.name}":
                    time = datetime.fromisoformat(cells["acq_time"])
                    # Not by `astimezone`: Windows knows no local time before 1970, where shifted dates may lie.
                    return time if time.tzinfo else time.replace(tzinfo=datetime.now().astimezone().tzinfo)
        return None


class Folder:
    """`runs` are the runs in it by their checksums, and `places` all that are taken."""

    def __init__(self, root: Path) -> None:
        self.root = root
        if root.exists() and not root.is_dir():
            raise InputError(f"{root} is a file; an export needs a folder.")
        in_use = any(not path.name.startswith(".") for path in root.glob("*"))
        if in_use and not (root / "dataset_description.json").is_file():
            raise InputError(f"{root} has files in it, and is no BIDS data set. Choose a new or empty folder.")
        filled = (path for path in root.glob("sub-*") if any(map(Path.is_file, path.rglob("*"))))
        self.subjects = {path.name.removeprefix("sub-").casefold() for path in filled}
        self.runs: dict[str, Exported] = {}
        self.places: set[Place] = set()
        for header in sorted(root.glob("sub-*/ses-*/eeg/*_eeg.vhdr")):
            if named := _NAME.fullmatch(header.stem):
                place = Place(named[1], int(named[2]), int(named[3]))
                self.places.add(place)
                if CHECKSUM_KEY in (description := read_description(header)):
                    self.runs[str(description[CHECKSUM_KEY])] = Exported(place, header, description)

    def usual_reference(self) -> str | None:
        """The reference, if all its runs have the same."""
        return self._usual("EEGReference")

    def usual_mains(self) -> str | None:
        """The mains frequency, if all its runs have the same."""
        return self._usual("PowerLineFrequency")

    def add(self, draft: Path, header: Path, participant: Row, scan: Row) -> None:
        """Move in the run whose `header` lies under `draft`, and list it. If that fails, none of its files stays."""
        target = self.root / header.relative_to(draft)
        tables = {self.root / "participants.tsv": participant, _scans_path(target): scan}
        texts = {path: with_row(path, row) for path, row in tables.items()}
        self._describe(draft)
        target.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as undo:
            for file in sorted(header.parent.iterdir()):
                if (own := target.with_name(file.name)).exists():
                    raise would_overwrite(own)
                move(file, own)
                undo.callback(remove, own)
            for path, text in texts.items():
                with write_atomically(path) as table:
                    table.write(text)
            undo.pop_all()

    def _usual(self, key: str) -> str | None:
        values = {str(run.description.get(key, "")) for run in self.runs.values()}
        return values.pop() if len(values) == 1 else None

    def _describe(self, draft: Path) -> None:
        """Write those of the files at the top that are missing. MNE-BIDS has left its own in `draft`."""
        theirs = json.loads((draft / "dataset_description.json").read_text("utf-8-sig"))
        data_set = {
            "Name": "Motor imagery, recorded with rtbci",
            "BIDSVersion": theirs["BIDSVersion"],
            "DatasetType": "raw",
            "GeneratedBy": [{"Name": "rtbci", "Version": __version__}, *theirs.get("GeneratedBy", ())],
        }
        files: dict[str, Row] = {
            "dataset_description.json": data_set,
            "participants.json": _PARTICIPANTS_COLUMNS,
            "scans.json": SCANS_COLUMNS,
        }
        for name, content in files.items():
            if not (self.root / name).exists():
                write_json(self.root / name, content)
        if not any(self.root.glob("README*")):
            with write_atomically(self.root / "README") as file:
                file.write(_README + (draft / "README").read_text("utf-8-sig"))


def _scans_path(header: Path) -> Path:
    session = header.parent.parent
    return session / f"{session.parent.name}_{session.name}_scans.tsv"
