"""What a stream's values are worth. Streams often declare the wrong unit, so their size is checked too."""

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.matching import UNIT_NAMES, is_eeg, is_eog
from rtbci.decoding.profile import Profile
from rtbci.dsp.amplitude import TYPICAL_UV, amplitude, unit_error
from rtbci.errors import notice
from rtbci.streams.inlets import Description


class UnitCheck:
    """Compares a stream with a profile's training signal or, without a profile, with EEG in general."""

    def __init__(self, stream: Description, labels: list[str], rate: float, profile: Profile | None) -> None:
        self._stream, self._rate = stream, rate
        self._voltages = [is_eeg(label) or is_eog(label) for label in labels]
        self._rows = profile.rows_in(labels, "The stream") if profile else np.flatnonzero(self._voltages).tolist()
        self._expected_uv = profile.setup.amplitude_uv if profile else TYPICAL_UV
        self._warned = False

    def settle(self, start: Array, given: float | None) -> list[float]:
        """Microvolts for one value of each channel: as `given`, else as declared unless `start` belies that."""
        declared = self._stream.microvolts
        if not given and self._rows:
            error = self._error(start * np.array(declared)[:, None])
            likely = error * declared[self._rows[0]]
            given = next((unit for unit in UNIT_NAMES if error != 1 and np.isclose(unit, likely)), None)
            if given:
                notice(
                    f'Stream "{self._stream.name}" is about {1 / error:g} times the size of EEG in its declared unit. '
                    f"Its values are taken as {UNIT_NAMES[given]}; --unit overrides this."
                )
        return [given if voltage else 1.0 for voltage in self._voltages] if given else declared

    def watch(self, microvolts: Array) -> None:
        """Warn, once, of a signal of implausible size. By now the recording has its unit, so nothing is changed."""
        if not self._warned and self._rows and (error := self._error(microvolts)) != 1:
            self._warned = True
            notice(
                f'Stream "{self._stream.name}" is about {1 / error:g} times the expected size. '
                "If its unit is wrong, start again with --unit."
            )

    def _error(self, microvolts: Array) -> float:
        return unit_error(amplitude(microvolts[self._rows], self._rate), self._expected_uv)
