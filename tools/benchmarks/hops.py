"""The cost of one hop at 250 Hz."""

import re
import tracemalloc

import numba
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pybispectra import Bispectrum
from pyriemann.tangentspace import tangent_space
from scipy.signal import butter, sosfilt

from benchmarks.common import Table, decoder_hop, feeder, profile, recording, seconds_beside_peers, seconds_each
from rtbci.arrays import Array
from rtbci.decoding.extractor import Extractor
from rtbci.decoding.profile import Profile
from rtbci.decoding.recipe import methods
from rtbci.features import bispectrum, covariance

RATE = 250


class SciPyBands:
    """A profile's spatial and band filters from SciPy, with carried state, and the latest window."""

    def __init__(self, trained: Profile) -> None:
        options = trained.recipe.features[0]
        self._rows = trained.rows_in(trained.channels, "")
        self._matrices = trained.arrays["spatial.0"]
        self._sections = [butter(options.order, band, "bandpass", fs=RATE, output="sos") for band in options.bands_hz]
        self._states = np.zeros((len(self._sections), options.order, self._matrices.shape[1], 2))
        self._window = np.zeros((*self._matrices.shape[:2], round(options.window_s * RATE)))

    def push(self, samples: Array) -> Array:
        """The window after these samples, shaped (bands, channels, samples)."""
        mixed = self._matrices @ samples[self._rows]
        for band, sections in enumerate(self._sections):
            mixed[band], self._states[band] = sosfilt(sections, mixed[band], zi=self._states[band])
        self._window = np.concatenate([self._window[..., samples.shape[1] :], mixed], axis=2)
        return self._window


def pybispectra_features(window: Array) -> Array:
    """The mean log bispectrum of each signal."""
    segments = sliding_window_view(window.reshape(-1, window.shape[-1]), 125, axis=1)[:, ::25].transpose(1, 0, 2)
    hz = np.fft.rfftfreq(125, 1 / RATE)
    peer = Bispectrum(np.fft.rfft(segments * np.hanning(125)), hz, RATE, verbose=False)
    peer.compute(indices=(tuple(range(segments.shape[1])),) * 3, f1s=(hz[1], hz[31]), f2s=(hz[1], hz[61]))
    return np.nanmean(np.log(np.abs(peer.results.get_results(copy=False))), axis=(1, 2))


def pyriemann_features(window: Array) -> Array:
    """The tangent vectors of each band's covariance."""
    matrices = window @ window.mT / window.shape[2]
    identity = np.eye(window.shape[1])
    matrices += covariance.RIDGE * np.trace(matrices, axis1=1, axis2=2)[:, None, None] * identity
    return tangent_space(matrices, identity).ravel()


def against_peers() -> Table:
    """A whole hop against a peer's features alone, once both are shown to give the same values."""
    source = recording()
    table = [["Method", "Whole hop", "Peer, features only", "Times faster", "Largest difference"]]
    for method, name, features in (
        ("bispectrum", "PyBispectra", pybispectra_features),
        ("auto", "SciPy and pyRiemann", pyriemann_features),
    ):
        trained = profile(method, source)
        start = source.signal[:, :1000] - source.signal[:, :1]
        bands = SciPyBands(trained)
        extractor = Extractor(trained.recipe, trained.arrays, RATE, trained.rows_in(trained.channels, ""))
        window = [bands.push(start[:, at : at + 25]) for at in range(0, 1000, 25)][-1]
        theirs = features(window)
        difference = np.abs(extractor.push(start)[0][-1, : len(theirs)] - theirs).max()
        if not difference < 1e-6:
            raise SystemExit(f"{method} differs from {name} by {difference}.")
        # PyBispectra has no filters, so it is handed a filtered window for nothing.
        filtering = feeder(lambda samples, bands=bands: pyriemann_features(bands.push(samples)), source)
        peer = filtering if method == "auto" else lambda window=window: pybispectra_features(window)
        (ours,), (theirs,) = seconds_beside_peers([decoder_hop(trained, source)], [peer], rounds=9, batch=128)
        table.append(
            [
                method,
                f"{1e6 * ours:.0f} µs",
                f"{name}: {1e6 * theirs:.0f} µs",
                f"{theirs / ours:.0f}",
                f"{difference:.0e}",
            ]
        )
    return table


def kernel_checks() -> Table:
    """Whether the inner loops use vector instructions, and how much memory a hop takes."""
    source = recording()
    hop = decoder_hop(profile("bispectrum", source), source)
    table = [["Check", "Result"]]
    vector = numba.float64[::1]
    matrix = numba.float64[:, ::1]
    signatures = {
        bispectrum._transform: (vector, numba.float64[:, :, ::1], matrix, matrix),
        bispectrum._triple_products: (matrix, matrix),
        bispectrum._sum_of_log_squares: (matrix, matrix, vector),
        covariance._of_window: (matrix, numba.int64, vector),
    }
    for kernel, signature in signatures.items():
        fresh = numba.jit([signature], **kernel.targetoptions)(kernel.py_func)  # A cached kernel hides its code.
        widths = [int(width) for width in re.findall(r"= fmul[a-z ]* <(\d+) x double>", fresh.inspect_llvm(signature))]
        table.append([f"Doubles multiplied at once in {kernel.__name__.lstrip('_')}", str(max(widths, default=1))])
    hop()
    tracemalloc.start()
    for _ in range(1000):
        hop()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [*table, ["Most memory in use by 1000 bispectrum hops", f"{peak} bytes"]]


def each_method() -> Table:
    """Every method's hop, as a share of the 0.1 s that it has."""
    source = recording()
    hops = [decoder_hop(profile(method, source), source) for method in methods()]
    rows = [[name, f"{1e6 * s:.0f} µs", f"{1000 * s:.2f} %"] for name, s in zip(methods(), seconds_each(hops))]
    return [["Method", "Hop", "Share of 0.1 s"], *rows]
