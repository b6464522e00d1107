"""Streams often declare the wrong unit, or none, so the size of their signal is checked too.

A loose electrode makes a signal a thousand times larger, and nothing makes it a thousand times smaller. So a unit is
overruled only for a signal that is too small, or larger than any amplifier's range.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtbci.arrays import Array
from rtbci.dsp.amplitude import amplitude, unit_error
from rtbci.errors import notice
from rtbci.intake.channels import Channel, Kind
from rtbci.intake.units import UNIT_NAMES, is_no_voltage

_BEYOND_ANY_AMPLIFIER_UV = 5e5
_SURELY_THE_SAME = 10.0


class UnitCheck:
    """Compares the channels in `rows` with the size that is expected of them."""

    def __init__(self, source: str, rows: Sequence[int], rate: float, expected_uv: float) -> None:
        self._source = source
        self._rows = list(rows)
        self._rate = rate
        self._expected_uv = expected_uv
        self._warned = False

    def settle(self, channels: Sequence[Channel], start: Array, given: float | None) -> list[Channel]:
        """The channels in the unit that is `given`; else as declared, unless the signal's `start` belies that."""
        first = channels[self._rows[0]] if self._rows else None
        guess = None if given or not first else self._guess(start[self._rows], first.microvolts or 1.0)
        if not (unit := given or guess):
            return list(channels)

        def shares_the_unit(channel: Channel) -> bool:
            if channel.kind is Kind.TRIGGER or is_no_voltage(channel.declared.unit):
                return False
            like_eeg = channel.assumed or (first and channel.microvolts and channel.microvolts == first.microvolts)
            return channel.kind is not Kind.OTHER or bool(like_eeg)

        def in_the_unit(channel: Channel) -> Channel:
            declared = replace(channel.declared, unit=UNIT_NAMES[unit], factor=1.0, guessed=bool(guess))
            return replace(channel, microvolts=unit, declared=declared)

        return [in_the_unit(channel) if shares_the_unit(channel) else channel for channel in channels]

    def is_as_declared(self, channels: Sequence[Channel], start: Array) -> bool:
        """Whether even this short start has the size that is expected, so that there is nothing to wait for."""
        if not self._rows:
            return False
        size_uv = amplitude(start[self._rows] * (channels[self._rows[0]].microvolts or 1.0), self._rate)
        return 1 / _SURELY_THE_SAME < size_uv / (self._expected_uv + 1e-30) < _SURELY_THE_SAME

    def watch(self, microvolts: Array) -> None:
        """Warn, once, of a signal of implausible size. By now the recording has its unit, so nothing is changed."""
        if self._warned or not self._rows:
            return
        if (error := unit_error(amplitude(microvolts[self._rows], self._rate), self._expected_uv)) != 1:
            self._warned = True
            cause = "Its electrodes have no contact, or its unit is wrong" if error < 1 else "Its unit may be wrong"
            notice(
                f"{self._source} is about {1 / error:g} times the expected size. {cause}. "
                "To set the unit, start again with --unit."
            )

    def _guess(self, start: Array, declared: float) -> float | None:
        size_uv = amplitude(start * declared, self._rate)
        error = unit_error(size_uv, self._expected_uv)
        if error == 1 or (error < 1 and (size_uv < _BEYOND_ANY_AMPLIFIER_UV or declared <= 1)):
            return None
        guess = next((unit for unit in UNIT_NAMES if np.isclose(unit, error * declared)), None)
        if guess:
            notice(
                f"{self._source} is about {1 / error:g} times the size of EEG in its declared unit, so its values "
                f"are taken as {UNIT_NAMES[guess]}. Override this with --unit."
            )
        return guess
