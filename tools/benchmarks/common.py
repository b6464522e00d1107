"""Simulated signals and timing."""

import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from itertools import cycle
from typing import Any

import mne
import numpy as np
from made_up import simulate_recording

from rtbci import Decoder
from rtbci.arrays import Array
from rtbci.decoding.profile import Profile
from rtbci.decoding.recipe import load_recipe
from rtbci.dsp.linear_algebra import BlasLibraries
from rtbci.formats.recording import Recording
from rtbci.simulation.participant import Participant
from rtbci.training.train import train

Table = list[list[str]]
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
ONE_THREAD = dict.fromkeys(THREAD_VARIABLES, "1")


def recording(n_channels: int = 3, rate: float = 250.0, trials_per_class: int = 10) -> Recording:
    """C3, Cz and C4; or, for more channels, random mixtures of them with noise, under labels that mean nothing."""
    own = simulate_recording(
        Participant(sample_rate=rate, channels=["C3", "Cz", "C4"], seed=0), trials_per_class, seed=0
    )
    if n_channels == 3:
        return own
    random = np.random.default_rng(0)
    signal = random.standard_normal((n_channels, 3)) @ own.signal + 5 * random.standard_normal(
        (n_channels, own.n_samples)
    )
    return Recording.from_signal("simulated", rate, [f"E{i}" for i in range(n_channels)], signal, own.events)


def with_cap(source: Recording) -> Recording:
    """32 or 64 channels under the labels of a real cap."""
    labels = mne.channels.make_standard_montage(f"biosemi{len(source.channels)}").ch_names
    return Recording.from_signal("simulated", source.sample_rate, labels, source.signal, source.events)


def profile(method: str, source: Recording, **changes: Any) -> Profile:
    """A profile trained on the recording."""
    return train(load_recipe(method, changes), [source])


def feeder(consume: Callable[[Array], object], source: Recording) -> Callable[[], object]:
    """A function that hands `consume` the next 0.1 s at each call."""
    hop = round(source.sample_rate / 10)
    chunks = cycle([source.signal[:, i * hop : (i + 1) * hop].copy() for i in range(160)])
    return lambda: consume(next(chunks))


def decoder_hop(trained: Profile, source: Recording) -> Callable[[], object]:
    """A whole `Decoder.push` of one hop."""
    return feeder(Decoder(trained).push, source)


def seconds_each(calls: Sequence[Callable[[], object]], rounds: int = 15, batch: int = 32) -> list[float]:
    """The time of one call of each function: the median over batches, which take turns so that load hits all alike."""
    times = np.empty((rounds + 1, len(calls)))
    for turn, index in np.ndindex(times.shape):
        start = time.perf_counter()
        for _ in range(batch):
            calls[index]()
        times[turn, index] = (time.perf_counter() - start) / batch
    return np.median(times[1:], axis=0).tolist()


def seconds_beside_peers(
    ours: Sequence[Callable[[], object]], peers: Sequence[Callable[[], object]], rounds: int, batch: int
) -> tuple[list[float], list[float]]:
    """`seconds_each` of our calls and of the peers'. A peer's is the better of one BLAS thread and the default."""
    blas = BlasLibraries()

    def repeated(call: Callable[[], object], limited: bool = False) -> Callable[[], None]:
        def one_batch() -> None:
            with blas.one_thread() if limited else nullcontext():
                for _ in range(batch):
                    call()

        return one_batch

    calls = [*map(repeated, ours), *(repeated(peer, limited) for limited in (False, True) for peer in peers)]
    seconds = np.array(seconds_each(calls, rounds, batch=1)) / batch
    return seconds[: len(ours)].tolist(), seconds[len(ours) :].reshape(2, -1).min(axis=0).tolist()
