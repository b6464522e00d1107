"""`rtbci.Features` on whole epochs, where no segment is used twice."""

import os
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from scipy.signal import butter, sosfilt

from benchmarks.common import Table, seconds_beside_peers
from benchmarks.hops import RATE, pybispectra_features
from rtbci import Features
from rtbci.arrays import Array

EPOCHS = 1000
_OUR_REPEATS = 20  # A single call is so short that one hiccup of the machine would decide it.
_PEER_BATCH = 20  # It holds every segment's whole bispectrum in memory.


def peer(epochs: Array, n_jobs: int) -> Array:
    """SciPy's filters and PyBispectra, in batches, which several processes share."""
    bands = [butter(6, band, "bandpass", fs=RATE, output="sos") for band in ((8, 14), (14, 27))]
    filtered = np.stack([sosfilt(own, epochs - epochs[..., :1]) for own in bands], axis=1)
    batches = np.array_split(filtered, len(epochs) // _PEER_BATCH)
    return np.concatenate(Parallel(n_jobs)(delayed(pybispectra_features)(batch) for batch in batches))


def _repeat(features: Features, epochs: Array) -> None:
    for _ in range(_OUR_REPEATS):
        features.transform(epochs)


def against_pybispectra() -> Table:
    """Two channels, two bands and 2 s at 250 Hz, once both are shown to give the same values. All take turns."""
    epochs = np.random.default_rng(0).normal(0, 10, (EPOCHS, 2, 2 * RATE))
    counts = sorted({1, min(os.cpu_count() or 1, 2)})
    theirs = peer(epochs, counts[-1])
    ours = []
    differences = []
    for cores in counts:
        features = Features("bispectrum", sample_rate=RATE, n_jobs=cores).fit(epochs)
        differences.append(np.abs(features.transform(epochs).ravel() - theirs).max())
        ours.append(partial(_repeat, features, epochs))
    if not np.max(differences) < 1e-6:
        raise SystemExit(f"Features differs from PyBispectra by {np.max(differences)}.")
    peers = [partial(peer, epochs, cores) for cores in counts]
    seconds = np.transpose(seconds_beside_peers(ours, peers, rounds=5, batch=1)) / [_OUR_REPEATS, 1]
    table = [["Cores", "Features", "Gain over one core", "SciPy and PyBispectra", "Times faster", "Largest difference"]]
    for cores, (own_s, peer_s), difference in zip(counts, seconds, differences):
        gain = f"{seconds[0, 0] / own_s:.2f}"
        ratio = f"{peer_s / own_s:.0f}"
        table.append([str(cores), f"{1e3 * own_s:.0f} ms", gain, f"{1e3 * peer_s:.0f} ms", ratio, f"{difference:.0e}"])
    return table
