"""MNE's CSP + LDA and pyRiemann's tangent space, under rtbci's protocol: causal filter, a window every 0.1 s."""

from collections.abc import Sequence

import mne
import numpy as np
from mne.decoding import CSP
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace, tangent_space
from pyriemann.transfer import TLCenter, encode_domains
from scipy.signal import butter, sosfilt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline

from rtbci.arrays import Array
from rtbci.decoding.matching import match
from rtbci.dsp.hops import HOP_S, hop_end
from rtbci.formats.recording import Recording
from rtbci.intake.channels import Kind, rows_of
from rtbci.trials.finding import common_steps, find_trials, held, hop_grid
from rtbci.trials.folds import split

PEERS = ("MNE CSP + LDA", "pyRiemann tangent space")
BAND_HZ = (8, 30)
WINDOWS_S = (2.0, 1.0)
_TRANSFER_WINDOW_S = 2.0
_TRANSFER_STEPS = (24, 34)


def pipeline(peer: str, n_channels: int) -> Pipeline:
    """A peer as its own examples set it up."""
    if peer == PEERS[0]:
        mne.set_log_level("error")
        return make_pipeline(CSP(min(n_channels, 6), reg="oas", log=True, rank="full"), LinearDiscriminantAnalysis())
    return make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression(max_iter=1000))


class Trials:
    """Recordings filtered causally, ready to give the window that ends at any step after each cue."""

    def __init__(
        self, recordings: Sequence[Recording], classes: dict[str, int], labels_used: Sequence[str] = ()
    ) -> None:
        self.rate = recordings[0].sample_rate
        self._lead = round(max(WINDOWS_S) * self.rate)
        self._signals = []
        grids = []
        labels = []
        for recording in recordings:
            rows = rows_of(recording.described, Kind.EEG)
            if labels_used:
                rows = match(labels_used, recording.channels, recording.name, "the peer")
            eeg = np.nan_to_num(recording.signal[rows])
            filtered = sosfilt(butter(4, BAND_HZ, "bandpass", fs=self.rate, output="sos"), eeg - eeg[:, :1])
            trials = find_trials(recording, classes)
            self._signals += [np.pad(filtered, ((0, 0), (self._lead, 0)))] * len(trials)
            grids.append(hop_grid(trials, self.rate))
            labels += [trial.label for trial in trials]
        self.grid = held(common_steps(np.vstack(grids)))
        self.labels = np.array(labels)

    def windows(self, step: int, window_s: float) -> Array:
        """Shaped (trials, channels, samples)."""
        ends = [self._lead + hop_end(hop + 1, self.rate) for hop in self.grid[:, step]]
        return np.array(
            [signal[:, end - round(window_s * self.rate) : end] for signal, end in zip(self._signals, ends)]
        )


def _fit(peer: str, trials: Trials, step: int, window_s: float, chosen: Array) -> Pipeline:
    steps = [own for own in (step - 5, step, step + 5) if window_s / HOP_S - 1 <= own < trials.grid.shape[1]]
    windows = np.concatenate([trials.windows(own, window_s)[chosen] for own in steps])
    return pipeline(peer, windows.shape[1]).fit(windows, np.tile(trials.labels[chosen], len(steps)))


def peer_distances(peer: str, train: Trials, test: Trials, cued: bool) -> Array:
    """The output in each test trial at each step. Window and training time are chosen by cross-validation.

    With `cued` the outputs are summed from the cue, once half a window lies in the trial, as rtbci sums its own.
    """
    everything = np.arange(len(train.labels))
    n_steps = train.grid.shape[1]
    candidates = [(step, w) for w in WINDOWS_S for step in range(round(w / HOP_S) - 1, n_steps, 10)]

    def merit(candidate: tuple[int, float]) -> float:
        windows = train.windows(*candidate)
        folds = split(everything, train.labels, 3)
        return sum(_fit(peer, train, *candidate, own).score(windows[new], train.labels[new]) for own, new in folds)

    step, window_s = max(candidates, key=merit)
    model = _fit(peer, train, step, window_s, everything)
    distances = np.stack(
        [model.decision_function(test.windows(s, window_s)) for s in range(test.grid.shape[1])], axis=1
    )
    if cued:
        first = round(window_s / HOP_S / 2)
        distances[:, first:] = distances[:, first:].cumsum(axis=1)
    return distances


def recentred(trials: Trials, steps: Sequence[int]) -> Array:
    """Tangent vectors (trials, steps, features) after pyRiemann's recentring on these trials.

    That uses no label, but it does look at later trials, which rtbci may not.
    """
    windows = np.stack([trials.windows(step, _TRANSFER_WINDOW_S) for step in steps], axis=1)
    covariances = Covariances("oas").transform(windows.reshape(-1, *windows.shape[2:]))
    _, domains = encode_domains(covariances, np.zeros(len(covariances), int), ["own"] * len(covariances))
    some = slice(None, None, max(len(steps) // 4, 1))
    centred = TLCenter("own").fit(covariances[some], domains[some]).transform(covariances)
    return tangent_space(centred, np.eye(windows.shape[2])).reshape(*windows.shape[:2], -1)


def transfer_rows(trials: Trials) -> tuple[Array, Array]:
    """A person's recentred vectors to learn from, and their labels."""
    return np.concatenate(recentred(trials, _TRANSFER_STEPS)), np.repeat(trials.labels, len(_TRANSFER_STEPS))


def transfer_distances(rows: Sequence[tuple[Array, Array]], weights: Sequence[float], test: Array) -> Array:
    """Logistic regression on several people's `transfer_rows`, applied to vectors from `recentred`."""
    vectors, labels = map(np.concatenate, zip(*rows))
    each = np.repeat(weights, [len(own) for _, own in rows])
    model = LogisticRegression(C=min(30 / each.sum(), 1), max_iter=1000).fit(vectors, labels, sample_weight=each)
    return model.decision_function(np.concatenate(test)).reshape(test.shape[:2])
