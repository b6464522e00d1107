"""One feature table on whole epochs, by the steps that the live decoder takes."""

import numpy as np

from rtbci.arrays import Array
from rtbci.dsp import filters
from rtbci.dsp.filters import band_pass_epochs
from rtbci.features.base import FeatureOptions, Layout


def at_working_rate(epochs: Array, rate: float) -> Array:
    """Epochs (epochs, channels, samples) without their offsets, and decimated as live."""
    signals = epochs - epochs[..., :1]
    if (factor := filters.decimation_factor(rate)) == 1:
        return signals
    block = np.ascontiguousarray(signals.reshape(-1, signals.shape[2]).T)
    kept = filters.Decimator(factor, block.shape[1]).apply(block, len(block))
    return block[:kept].T.reshape(*epochs.shape[:2], kept)


class EpochTable:
    """`matrices` holds a spatial filter for each band. A feature has scratch space, so each thread needs its own table.

    Raises ValueError if the options cannot work on such epochs.
    """

    def __init__(self, options: FeatureOptions, matrices: Array, rate: float) -> None:
        layout = Layout(rate, options.filter_bands(), matrices.shape[1], round(options.window_s * rate))
        self.feature = options.build(layout)
        self._options = options
        self._rate = rate
        self._mixing = np.concatenate(matrices)
        self._bands = [band for band in layout.bands_hz for _ in range(layout.n_channels)]
        self._sections = np.array([filters.butterworth(band, options.order, rate) for band in self._bands])

    def compute(self, epochs: Array) -> Array:
        """The features of epochs at the working rate, shaped (epochs, features)."""
        windows = np.ascontiguousarray(self._mixing @ epochs)
        self._filter(windows)
        out = np.empty((len(epochs), self.feature.size))
        self.feature.compute_epochs(windows, out)
        return out

    def _filter(self, windows: Array) -> None:
        options = self._options
        length = windows.shape[2]
        if options.filter == "butterworth":
            band_pass_epochs(self._sections, windows)
        elif bank := options.causal_filters(self._bands * len(windows), self._rate):
            block = np.ascontiguousarray(windows.reshape(-1, length).T)
            bank.apply(block, length)
            windows[:] = block.T.reshape(windows.shape)
        else:
            for row, band in enumerate(self._bands):
                windows[:, row] = windows[:, row] @ filters.zero_phase_matrix(band, options.order, self._rate, length)
