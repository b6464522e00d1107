"""Interpolation: a bad electrode is replaced by what the good ones predict of it.

EEG is smooth over the scalp, so each channel is close to a weighted sum of the others. The weights are those of least
squares at 6-35 Hz, and keep learning. A channel is bad when it is flat or missing, far stronger than the others, or far
further from its prediction than the others are from theirs.
"""

import numpy as np

from rtbci.arrays import Array, Arrays, take, take_indices
from rtbci.decoding import running_covariance
from rtbci.dsp.filters import IirBank, butterworth
from rtbci.dsp.hops import HOP_S
from rtbci.dsp.jit import kernel
from rtbci.dsp.linear_algebra import product, ridged_inverse

BAND_HZ = (6.0, 35.0)
LEAST_CHANNELS = 6
_MOST_BAD_SHARE = 0.25
_RIDGE = 0.01
_RELEARNING_HOPS = 1 / HOP_S  # What the weights count for when a channel joins that they know nothing of.
_MEMORY_HOPS = 120 / HOP_S
_TRUSTED_HOPS = 4 / HOP_S
_REFIT_HOPS = 10
# Ratios of power: to the median channel, and of a channel's misfit to its usual one, in one hop and over half a second.
_TOO_STRONG = 40.0
_SUDDEN_MISFIT = 25.0
_LASTING_MISFIT = 10.0
_GOOD_MISFIT = 4.0
_LASTING_STEP = 0.2
_WELL_PREDICTED = 0.2
_REJOIN_HOPS = 10
_POWER, _PREDICTED, _MISFIT, _LASTING = range(4)


@kernel(reorder=True)
def _measure(probe: Array, errors: Array, usual: Array, found: Array) -> float:
    """Fills in each channel's powers and its misfit, and returns the largest ratio of any to its limit."""
    n = probe.shape[1]
    for c in range(n):
        power = predicted = error = 0.0
        for t in range(len(probe)):
            power += probe[t, c] ** 2
            predicted += (probe[t, c] - errors[t, c]) ** 2
            error += errors[t, c] ** 2
        found[_POWER, c] = power
        found[_PREDICTED, c] = error / (predicted + 1e-200)
        found[_MISFIT, c] = error / usual[c]
    power, misfit, worst = _median(found[_POWER]) + 1e-200, _median(found[_MISFIT]) + 1e-200, 0.0
    for c in range(n):
        found[_POWER, c] /= power
        found[_MISFIT, c] /= misfit
        worst = max(worst, found[_POWER, c] / _TOO_STRONG, found[_MISFIT, c] / _LASTING_MISFIT)
    return worst


@kernel()
def _median(values: Array) -> float:
    for value in values:
        below = equal = 0
        for other in values:
            below += other < value
            equal += other == value
        if below <= (len(values) - 1) // 2 < below + equal:
            return float(value)
    return 0.0


def most_interpolated(n_channels: int) -> int:
    """How many of so many channels can be interpolated at once."""
    return int(_MOST_BAD_SHARE * n_channels) if n_channels >= LEAST_CHANNELS else 0


def interpolation_arrays(columns: list[int], covariance: Array, worth_s: float) -> Arrays:
    """What a profile stores: which inputs stand in for each other, their covariance, and how much signal it is."""
    scaled = covariance * len(covariance) / np.trace(covariance)
    return {"columns": np.array(columns), "covariance": scaled, "worth_s": np.array([worth_s])}


class Interpolator:
    """Mends a hop at a time. `bad` says which of `columns` are interpolated now; `bad_hops` for how long."""

    def __init__(self, arrays: Arrays, n_inputs: int, rate: float) -> None:
        self.columns = take_indices(arrays, "columns", n_inputs, None)
        n = len(self.columns)
        self.covariance = take(arrays, "covariance", n, n)
        self._count = min(max(float(take(arrays, "worth_s", 1)[0]) / HOP_S, 1.0), _MEMORY_HOPS)
        self._filters = IirBank([butterworth((BAND_HZ[0], min(BAND_HZ[1], 0.45 * rate)), 2, rate)] * n)
        self.bad = np.zeros(n, bool)
        self.bad_hops = np.zeros(n, int)
        self._good_for = np.zeros(n, int)
        self._found = np.ones((4, n))
        self._unlearned = np.zeros(n, bool)
        self._offsets = np.zeros(n)
        self._last = np.zeros(n)
        self._hops = 0
        self._mending = False
        self._spliced = False
        self._wary = 0
        self._last_hop: tuple[Array, bool] | None = None  # Its filtered signal, and whether it was mended.
        self._refit()

    def apply(self, block: Array, faults: Array | None) -> bool:
        """Mend (samples, inputs) in place, given each input's faults, if any. Returns whether none is left."""
        self.catch_up()
        signal = block.take(self.columns, axis=1)
        probe = signal.copy()
        self._filters.apply(probe, len(probe))
        suspicious = _measure(probe, product(probe, self._residuals.T), self._usual, self._found) > 1
        self._wary = _REJOIN_HOPS if suspicious else self._wary - 1
        mended = True
        if self._mending or self._wary > 0 or faults is not None:
            broken = np.zeros(len(self.bad), bool) if faults is None else faults[self.columns] != 0
            mended = self._judge(signal, probe, broken | (np.ptp(signal, axis=0) == 0))
        if self._spliced:
            signal = self._filled(signal) + self._offsets
            block[:, self.columns] = signal
        self._last = signal[-1]
        self._last_hop = probe, mended
        return mended

    def catch_up(self) -> None:
        """Learn from the last hop. Mending it did not depend on that, so it waits until now, or the next hop."""
        if self._last_hop is None:
            return
        (probe, mended), self._last_hop = self._last_hop, None
        if mended:
            self._count = min(self._count + 1, _MEMORY_HOPS)
            learned = self._filled(probe) if self._mending else probe
            running_covariance.follow(self.covariance[None], learned, self._count)
            if self._mending:  # A prediction lacks its own error, and the channel must not be expected to.
                self.covariance[self.bad, self.bad] += self._usual[self.bad] / self._count
        self._hops += 1
        if (self._hops + 1) % _REFIT_HOPS == 0:
            self._refit()

    def _judge(self, signal: Array, probe: Array, broken: Array) -> bool:
        found = self._found
        before = self.bad
        most = most_interpolated(len(self.bad))
        if broken.sum() > most:
            return False
        if self._count <= _TRUSTED_HOPS:
            # Its weights stay a guess, so it cannot be asked to fit them when it comes alive.
            self._unlearned |= broken
        fits = (found[_MISFIT] < _GOOD_MISFIT) | (found[_PREDICTED] < _WELL_PREDICTED) | self._unlearned
        fine = ~broken & fits & (found[_POWER] < _TOO_STRONG / 2)
        self._good_for = np.where(fine, self._good_for + 1, np.where(broken, 0, np.maximum(self._good_for - 5, 0)))
        kept = before & (self._good_for < _REJOIN_HOPS)
        self._use(kept | broken if (kept | broken).sum() <= most else broken, probe)
        if (self._unlearned & ~self.bad).any():
            self._unlearned &= self.bad
            self._count = min(self._count, _RELEARNING_HOPS)
        # A bad channel spoils its neighbours' predictions too, so only the worst is taken out at a time.
        while self.bad.sum() < most:
            lasting = found[_LASTING] + _LASTING_STEP * (found[_MISFIT] - found[_LASTING])
            misfit = np.maximum(found[_MISFIT] / _SUDDEN_MISFIT, lasting / _LASTING_MISFIT)
            excess = np.maximum(found[_POWER] / _TOO_STRONG, misfit * (self._count > _TRUSTED_HOPS)) * ~self.bad
            if excess.max() <= 1:
                break
            self._use(self.bad | (excess == excess.max()), probe)
        found[_LASTING] += _LASTING_STEP * (np.where(self.bad, 1, found[_MISFIT]) - found[_LASTING])
        if (self.bad != before).any():
            self._good_for[self.bad & ~before] = 0
            self._offsets = np.where(self.bad | before, self._last - self._filled(signal[0]), self._offsets)
            self._mending = bool(self.bad.any())
            self._spliced = True
        self.bad_hops += self.bad
        return True

    def _use(self, bad: Array, probe: Array) -> None:
        if (bad != self.bad).any():
            self.bad = bad
            self._refit()
            _measure(probe, product(probe, self._residuals.T), self._usual, self._found)

    def _refit(self) -> None:
        """`_predictions` gives the bad channels from the good; `_residuals` gives each channel less its prediction."""
        n = len(self.bad)
        good = np.flatnonzero(~self.bad)
        bad = np.flatnonzero(self.bad)
        precision = ridged_inverse(self.covariance[np.ix_(good, good)] if len(bad) else self.covariance, _RIDGE)
        diagonal = precision.diagonal()
        # With P the precision and C the covariance, P C P = P - ridge P P, which saves a product of matrices.
        usual = (diagonal - _RIDGE * np.einsum("ij,ij->i", precision, precision)) / diagonal**2
        residuals = precision / diagonal[:, None]
        self._predictions = np.zeros((len(bad), n))
        if not len(bad):
            self._residuals = residuals
            self._usual = np.abs(usual) + _RIDGE / 4
            return
        self._predictions[:, good] = product(self.covariance[np.ix_(bad, good)], precision)
        self._residuals = np.eye(n)
        self._residuals[np.ix_(good, good)] = residuals
        self._residuals[bad] -= self._predictions
        self._usual = np.empty(n)
        self._usual[good] = usual
        self._usual[bad] = (product(self._residuals[bad], self.covariance) * self._residuals[bad]).sum(axis=1)
        self._usual = np.abs(self._usual) + _RIDGE / 4

    def _filled(self, signal: Array) -> Array:
        """A copy of (samples, columns) with predictions in place of the bad channels."""
        filled = signal.copy()
        filled[..., self.bad] = product(signal, self._predictions.T)
        return filled
