"""Units, however they are spelled."""

import re

from rtbci.errors import InputError

UNIT_NAMES = {1e6: "V", 1e3: "mV", 1.0: "uV", 1e-3: "nV"}
# MNE-LSL writes a voltage's unit as its power of ten.
POWERS_OF_TEN = {"0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}
_MICROVOLTS = {
    **dict.fromkeys(("v", "volt", "volts"), 1e6),
    **dict.fromkeys(("mv", "millivolt", "millivolts"), 1e3),
    **dict.fromkeys(("uv", "μv", "microvolt", "microvolts"), 1.0),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts"), 1e-3),
}
_NO_VOLTAGE = re.compile(
    r"m?g|m/s.*|(deg|rad|°).*|dps|%|percent|[kμ]?(ohms?|ω)|[mμun]?s|sec(onds?)?|hz|bpm|[fμum]?t|c|celsius|mmhg|[cm]m"
    r"|db|bool(ean)?|pixels?"
)


def microvolts_per(unit: str) -> float | None:
    """How many microvolts one `unit` is; None if it is no voltage."""
    return _MICROVOLTS.get(re.sub(r"^â(?=μ)|[\s-]", "", unit.casefold()))


def is_no_voltage(unit: str) -> bool:
    """Whether the unit surely measures something else. Counts and unknown words may still be a voltage."""
    return bool(_NO_VOLTAGE.fullmatch(unit.strip().casefold()))


def given_unit(unit: str | None) -> float | None:
    """What a unit that the user gives is worth."""
    if unit is not None and microvolts_per(unit) is None:
        raise InputError(f'The unit "{unit}" is not allowed: it should be V, mV, uV or nV.')
    return microvolts_per(unit) if unit else None
