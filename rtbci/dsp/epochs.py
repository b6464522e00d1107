"""Band-passing whole epochs, each from rest."""

import numpy as np

from rtbci.arrays import Array
from rtbci.dsp.jit import inlined, kernel
from rtbci.dsp.lanes import LANES, doubles, load, store


@inlined
def _section(coefficients: Array, values: Array) -> None:
    """A section of a Butterworth band-pass has b1 = 0 and b2 = -b0."""
    b0 = load(coefficients, 0)
    a1 = load(coefficients, 4)
    a2 = load(coefficients, 5)
    x1 = x2 = y1 = y2 = doubles(0.0)
    for t in range(len(values)):
        x = load(values, t)
        y = b0 * (x - x2) - a2 * y2 - a1 * y1
        store(values, t, y)
        x1, x2 = x, x1
        y1, y2 = y, y1


@kernel(threads=True)
def band_pass_epochs(sections: Array, epochs: Array) -> None:
    """Filter epochs (epochs, signals, samples) in place. `sections` holds `filters.butterworth` for each signal."""
    signals = epochs.reshape(-1, epochs.shape[2])
    values, coefficients = np.zeros((signals.shape[1], LANES)), np.zeros((sections.shape[1], 6, LANES))
    for first in range(0, len(signals), LANES):
        used = min(LANES, len(signals) - first)
        for lane in range(used):
            own = sections[(first + lane) % len(sections)]
            for section in range(len(own)):
                for i in range(6):
                    coefficients[section, i, lane] = own[section, i]
            for t in range(len(values)):
                values[t, lane] = signals[first + lane, t]
        for section in range(len(coefficients)):
            _section(coefficients[section], values)
        for lane in range(used):
            for t in range(len(values)):
                signals[first + lane, t] = values[t, lane]
