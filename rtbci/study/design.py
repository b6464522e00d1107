"""A study's design: the protocol that is set for the whole data folder, and whom it gives sham feedback."""

import shutil
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from rtbci import storage
from rtbci.study.protocol import Protocol, load_protocol, save_protocol


class Allocation(NamedTuple):
    """A participant's group. The study is `blinded` if it gives anyone sham feedback."""

    group: str = ""
    sham: bool = False
    blinded: bool = False
    sham_accuracy: float = 0.0


def design_path() -> Path:
    """Where the data folder's protocol lies, beside its pictures."""
    return storage.home() / "design" / "protocol.toml"


def load_design() -> Protocol | None:
    """The data folder's protocol, if it has one. Raises InputError if that cannot be used."""
    return load_protocol(design_path()) if design_path().is_file() else None


def protocol_in_force(path: Path | None) -> Protocol:
    """The file that was given, or else the data folder's design, or else the default."""
    return load_protocol(path) if path else load_design() or load_protocol(None)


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


def allocate(participant: str, protocol: Protocol) -> Allocation:
    """The data folder's groups hold for every run, whatever its own protocol. Raises InputError for a stranger."""
    design = load_design()
    deciding = design if design and design.groups else protocol
    group = deciding.group_of(participant)
    return Allocation(
        group=group,
        sham=group in deciding.sham_groups,
        blinded=bool(deciding.sham_groups),
        sham_accuracy=deciding.sham_accuracy,
    )
