"""`rtbci.Features` on whole epochs, where no segment is used twice."""

import os
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from scipy.signal import butter, sosfilt

from benchmarks.common import Table, seconds_each
from benchmarks.hops import RATE, pybispectra_features
from rtbci import Features
from rtbci.arrays import Array

EPOCHS = 1000
_PEER_BATCH = 20  # It holds every segment's whole bispectrum in memory.


def peer(epochs: Array, n_jobs: int) -> Array:
    """SciPy's filters and PyBispectra, in batches, which several processes share."""
    bands = [butter(6, band, "bandpass", fs=RATE, output="sos") for band in ((8, 14), (14, 27))]
    filtered = np.stack([sosfilt(own, epochs - epochs[..., :1]) for own in bands], axis=1)
    batches = np.array_split(filtered, len(epochs) // _PEER_BATCH)
    return np.concatenate(Parallel(n_jobs)(delayed(pybispectra_features)(batch) for batch in batches))


def against_pybispectra() -> Table:
    """Two channels, two bands and 2 s at 250 Hz, once both are shown to give the same values."""
    epochs = np.random.default_rng(0).normal(0, 10, (EPOCHS, 2, 2 * RATE))
    table = [[f"{EPOCHS} epochs", "Features", "SciPy and PyBispectra", "Times faster", "Largest difference"]]
    for cores in dict.fromkeys((1, os.cpu_count() or 1)):
        features = Features("bispectrum", sample_rate=RATE, n_jobs=cores).fit(epochs)
        if not (difference := np.abs(features.transform(epochs).ravel() - peer(epochs, cores)).max()) < 1e-6:
            raise SystemExit(f"Features differs from PyBispectra by {difference}.")
        calls = [partial(features.transform, epochs), partial(peer, epochs, cores)]
        ours, theirs = seconds_each(calls, rounds=5, batch=1)
        times = [f"{1000 * seconds:.0f} ms" for seconds in (ours, theirs)]
        table.append([f"Cores: {cores}", *times, f"{theirs / ours:.0f}", f"{difference:.0e}"])
    return table
