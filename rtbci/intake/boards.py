"""What the rows of a BrainFlow board are. BrainFlow is an extra, and is asked only for its tables."""

import importlib.resources
import platform
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtbci.arrays import Array
from rtbci.errors import InputError, explain, listing
from rtbci.extras import require
from rtbci.intake.channels import Declared

# Their electrodes sit wherever the user puts them, so BrainFlow's names for them are only a default.
_FREE_ELECTRODES = re.compile(r"cyton|ganglion|freeeeg|ant-neuro|pieeg|explore|ironbci|knight")
_ON_A_SERIAL_PORT = re.compile(r"cyton|cyton-daisy|ganglion|freeeeg\d+|galea-serial.*|ironbci-32|.*-bled|.*-knight.*")
_IN_VOLTS = re.compile(r"ant-neuro.*")
# The first of their `other_channels` is a trigger input. Other boards keep contact quality and the like there.
_WITH_TRIGGER = re.compile(r"ant-neuro.*|crown|notion-\d")
# A Cyton's are a packet's last byte and six spare ones, which after the command /3 hold its pins.
_PINS_PACKET = 0xC1
_PIN_VALUES = np.array([1, 2, 4, 8, 0, 16])  # D11, D12, D13, D17, nothing, D18
_MOTOR_LAYOUT = (
    *("C3", "C4", "CP3", "CP4", "FC3", "FC4", "Cz", "Pz", "C1", "C2", "C5", "C6", "CP1", "CP2", "P3", "P4"),
    *("FC1", "FC2", "CP5", "CP6", "FC5", "FC6", "FCz", "CPz", "F3", "F4", "Fz", "P1", "P2", "T7", "T8", "POz"),
)
_NO_BOARDS = ("no", "streaming", "playback-file")
_OTHER_ROWS = {"eog": ("EOG", ""), "emg": ("EMG", ""), "accel": ("Accel", "g"), "gyro": ("Gyro", "deg/s")}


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
    other_rows: tuple[int, ...] = ()

    @property
    def n_electrodes(self) -> int:
        """How many of its channels, the first ones, are EEG."""
        return sum(channel.type == "eeg" for channel in self.channels.values())

    @property
    def needs_port(self) -> bool:
        """Whether it is reached through a serial port."""
        return bool(_ON_A_SERIAL_PORT.fullmatch(self.name))

    @property
    def trigger_row(self) -> int | None:
        """The row of its trigger input, if it has one."""
        return self.other_rows[0] if self.other_rows and _WITH_TRIGGER.fullmatch(self.name) else None

    def triggers(self, table: Array) -> Array:
        """The level of its trigger input or its pins at each sample of BrainFlow's table; 0 if it has neither."""
        if self.trigger_row is not None:
            return np.asarray(table[self.trigger_row])
        if not self.name.startswith("cyton"):
            return np.zeros(table.shape[1])
        last_byte, *spare = table[list(self.other_rows)]
        are_pins = (last_byte == _PINS_PACKET) & (np.max(spare, axis=0) <= 1)  # Analogue inputs come this way too.
        return np.where(are_pins, _PIN_VALUES @ (np.array(spare) > 0), 0)

    def switching_on(self) -> list[str]:
        """The commands without which it sends no EEG. It takes them only while it streams."""
        if "knight" not in self.name:
            return []
        # BrainFlow's scale assumes a gain of 12. `rldadd` adds the channel to the bias drive.
        return [word for n in range(1, self.n_electrodes + 1) for word in (f"chon_{n}_12", f"rldadd_{n}")]

    def suggested_places(self) -> list[str]:
        """Where to put electrodes that can be moved, for motor imagery."""
        return list(_MOTOR_LAYOUT[: self.n_electrodes])


def board_shim() -> Any:
    """BrainFlow's module, with its native library loaded."""
    module: Any = require("brainflow.board_shim", "boards", "Using a board")
    # It looks for the library by its own name, not its package's. Python 3.11 refuses that, and BrainFlow then turns
    # to pkg_resources, which setuptools no longer has.
    module.files = lambda name: importlib.resources.files("brainflow")
    try:
        module.BoardShim.disable_board_logger()
    except OSError as error:
        raise InputError(_why_no_library(error)) from None
    return module


def _why_no_library(error: OSError) -> str:
    if platform.system() != "Darwin" and platform.machine().lower() in ("aarch64", "arm64", "armv7l"):
        return (
            f"BrainFlow comes with its library only for x86 processors, and this computer is {platform.machine()}. "
            "Build BrainFlow from its source, or connect the board to another computer, which sends it over LSL."
        )
    return f"BrainFlow's library could not be loaded: {explain(error)} Run: pip install --force-reinstall brainflow"


def board_ids() -> dict[str, int]:
    """Each board's name, such as `cyton-daisy`, and BrainFlow's number for it."""
    names = {own.name.lower().replace("_board", "").replace("_", "-"): own.value for own in board_shim().BoardIds}
    return {name: number for name, number in sorted(names.items()) if name not in _NO_BOARDS}


def find_board(name: str) -> Board:
    """A board by its name."""
    name = re.sub(r"[\s_]+", "-", name.strip().lower()).removesuffix("-board")
    ids = board_ids()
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
    voltage = "V" if _IN_VOLTS.fullmatch(name) else "uV"
    channels = {row: Declared(label, "eeg", voltage) for row, label in zip(rows["eeg_channels"], labels)}
    for kind, (title, unit) in _OTHER_ROWS.items():
        own = [row for row in rows.get(f"{kind}_channels", []) if row not in channels]
        channels |= {row: Declared(f"{title}{number}", kind, unit or voltage) for number, row in enumerate(own, 1)}
    return Board(
        name=name,
        id=ids[name],
        sample_rate=float(rows["sampling_rate"]),
        n_rows=rows["num_rows"],
        channels=channels,
        counter_row=rows.get("package_num_channel"),
        time_row=rows.get("timestamp_channel"),
        marker_row=rows.get("marker_channel"),
        free_electrodes=free,
        other_rows=tuple(rows.get("other_channels", ())),
    )
