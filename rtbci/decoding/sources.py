"""The population's sources: a spatial filter that means the same for everyone, and needs no label.

In each band the signal x is whitened by the person's own running covariance R. A source is u' R^(-1/2) x, for each of
the population's directions u.
"""

import numpy as np

from rtbci.arrays import Array, Arrays, take
from rtbci.decoding import running_covariance
from rtbci.dsp.filters import FirBank, IirBank
from rtbci.dsp.hops import HOP_S
from rtbci.dsp.jit import kernel
from rtbci.dsp.linear_algebra import inverse_root, product
from rtbci.dsp.mixer import Mixer

_WHITEN_HOPS = 10
_MOST_GAIN = 100.0


@kernel(reorder=True)
def _project(signals: Array, n: int, filters: Array, out: Array) -> None:
    n_bands, n_filters, width = filters.shape
    for t in range(n):
        for band in range(n_bands):
            row = signals[t, band * width :]
            for k in range(n_filters):
                total = 0.0
                for c in range(width):
                    total += filters[band, k, c] * row[c]
                out[t, band * n_filters + k] = total


class Sources:
    """`bank` filters each of the rows of `arrays["inputs"]`, band by band.

    The covariances start from the profile's, which count as `worth_s` of signal, and forget in `adaptation_s`.
    Whitening would also level out a long rest. With `steady`, each source is therefore scaled as its filter
    changes, so that its usual power stays as it was.
    """

    def __init__(
        self,
        arrays: Arrays,
        n_inputs: int,
        n_bands: int,
        bank: IirBank | FirBank,
        max_samples: int,
        adaptation_s: float,
    ) -> None:
        matrix = take(arrays, "inputs", None, n_inputs)
        width = len(matrix)
        self._covariances = take(arrays, "covariances", n_bands, width, width)
        self._directions = take(arrays, "directions", n_bands, None, width)
        self._ridge = abs(take(arrays, "ridge", 1)[0])
        self._count = max(float(take(arrays, "worth_s", 1)[0]) / HOP_S, 1.0)
        self._most = adaptation_s / HOP_S
        self._mixer = Mixer(np.tile(matrix, (n_bands, 1)), max_samples)
        self._bank = bank
        self._steady = "steady" in arrays
        self._hops = 0
        self._to_learn: tuple[Array, int] | None = None
        self._filters = np.array([self._whitened(band) for band in range(n_bands)])
        self.each_band = self._directions.shape[1]
        self._out = np.zeros((max_samples, n_bands * self.each_band))

    def apply(self, block: Array, learn: bool) -> Array:
        """A reused block whose first rows are the sources of this hop, which is shaped (samples, inputs)."""
        self.catch_up()
        n = len(block)
        signals = self._mixer.apply(block, n)
        self._bank.apply(signals, n)
        _project(signals, n, self._filters, self._out)
        if learn and self._most:
            self._to_learn = signals, n
        return self._out

    def catch_up(self) -> None:
        """Learn from the last hop. Its sources did not depend on that, so it waits until now, or the next hop."""
        if self._to_learn is None:
            return
        (signals, n), self._to_learn = self._to_learn, None
        self._count = min(self._count + 1, self._most)
        running_covariance.follow(self._covariances, signals[:n], self._count)
        self._hops += 1
        for band in range(self._hops % _WHITEN_HOPS, len(self._filters), _WHITEN_HOPS):  # One to a hop.
            self._renew(band)

    def _renew(self, band: int) -> None:
        filters = self._whitened(band)
        if self._steady:
            covariance = self._covariances[band]
            before, now = ((product(own, covariance) * own).sum(axis=1) for own in (self._filters[band], filters))
            filters *= np.sqrt(abs(before) / (abs(now) + 1e-30)).clip(1 / _MOST_GAIN, _MOST_GAIN)[:, None]
        self._filters[band] = filters

    def _whitened(self, band: int) -> Array:
        return product(self._directions[band], inverse_root(self._covariances[band], self._ridge + 1e-9))
