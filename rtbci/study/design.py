"""A study's design: the protocol that is set for the whole data folder, and whom it gives sham feedback."""

import shutil
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from rtbci import storage
from rtbci.study.protocol import Protocol, load_protocol, save_protocol


class Allocation(NamedTuple):
    """A participant's group, and the protocol whose groups put them there."""

    group: str
    study: Protocol

    @property
    def sham(self) -> bool:
        """Whether they get sham feedback."""
        return self.group in self.study.sham_groups

    @property
    def blinded(self) -> bool:
        """Whether anyone in the study does."""
        return bool(self.study.sham_groups)


def design_path() -> Path:
    """Where the data folder's protocol lies, beside its pictures."""
    return storage.home() / "design" / "protocol.toml"


def load_design() -> Protocol | None:
    """The data folder's protocol, if it has one. Raises InputError if that cannot be used."""
    return load_protocol(design_path()) if design_path().is_file() else None


def set_design(path: Path) -> None:
    """Check a protocol file, and copy it and its pictures into the data folder. An earlier design is put aside."""
    protocol = load_protocol(path)
    if path.resolve() == design_path().resolve():
        return
    folder = design_path().parent
    folder.mkdir(parents=True, exist_ok=True)
    pictures = {}
    for name, file in protocol.pictures.items():
        copy = storage.unused(folder / Path(file).name)
        shutil.copyfile(file, copy)
        pictures[name] = copy.name
    put_design_aside()
    save_protocol(protocol.model_copy(update={"pictures": pictures}), design_path())


def put_design_aside() -> None:
    """The data folder has no design any more. Its file stays, under another name."""
    if (path := design_path()).is_file():
        storage.move(path, storage.unused(path.with_name(f"protocol-until-{datetime.now():%Y%m%d-%H%M%S}.toml")))


def allocate(participant: str, protocol_file: Path | None = None) -> Allocation:
    """Look up a participant's group in the files as they are now. Raises InputError for someone who is in none.

    The design's groups hold for every run. If it has none, those of the run's own protocol file do.
    """
    design = load_design()
    study = design if design and design.groups else load_protocol(protocol_file)
    return Allocation(study.group_of(participant), study)
