"""What the rows of a BrainFlow board are. BrainFlow is an extra, and is asked only for its tables."""

import re
from dataclasses import dataclass
from typing import Any

from rtbci.errors import InputError, listing, needs_extra
from rtbci.intake.channels import Declared

# Their electrodes sit wherever the user puts them, so BrainFlow's names for them are only a default.
_FREE_ELECTRODES = re.compile(r"cyton|ganglion|freeeeg|ant-neuro|pieeg|explore|ironbci")
_NO_BOARDS = ("no", "streaming")
_OTHER_ROWS = {"eog": ("EOG", "uV"), "emg": ("EMG", "uV"), "accel": ("Accel", "g"), "gyro": ("Gyro", "deg/s")}


@dataclass(frozen=True)
class Board:
    """`channels` maps the rows that are worth keeping to what they are."""

    name: str
    id: int
    sample_rate: float
    n_rows: int
    channels: dict[int, Declared]
    counter_row: int | None
    time_row: int | None
    marker_row: int | None
    free_electrodes: bool


def board_shim() -> Any:
    """BrainFlow's module."""
    try:
        from brainflow import board_shim as module
    except ImportError:
        raise needs_extra("boards", "Using a board") from None
    module.BoardShim.disable_board_logger()
    return module


def board_ids() -> dict[str, int]:
    """Each board's name, such as `cyton-daisy`, and BrainFlow's number for it."""
    names = {own.name.lower().replace("_board", "").replace("_", "-"): own.value for own in board_shim().BoardIds}
    return {name: number for name, number in sorted(names.items()) if name not in _NO_BOARDS}


def find_board(name: str) -> Board:
    """A board by its name."""
    name, ids = re.sub(r"[\s_]+", "-", name.strip().lower()).removesuffix("-board"), board_ids()
    if name not in ids:
        raise InputError(f'There is no board "{name}". The boards are: {listing(ids, 100)}.')
    try:
        rows = board_shim().BoardShim.get_board_descr(ids[name])
    except board_shim().BrainFlowError:
        rows = {}
    if not rows.get("eeg_channels"):
        raise InputError(f"The board {name} has no EEG channels.")
    free = bool(_FREE_ELECTRODES.search(name))
    labels = [] if free else rows.get("eeg_names", "").split(",")
    labels += [""] * len(rows["eeg_channels"])
    channels = {row: Declared(label, "eeg", "uV") for row, label in zip(rows["eeg_channels"], labels)}
    for kind, (title, unit) in _OTHER_ROWS.items():
        own = [row for row in rows.get(f"{kind}_channels", []) if row not in channels]
        channels |= {row: Declared(f"{title}{number}", kind, unit) for number, row in enumerate(own, 1)}
    counter, time, marker = (rows.get(f"{role}_channel") for role in ("package_num", "timestamp", "marker"))
    return Board(name, ids[name], float(rows["sampling_rate"]), rows["num_rows"], channels, counter, time, marker, free)
