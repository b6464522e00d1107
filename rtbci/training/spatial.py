"""The spatial filters of a profile: fixed ones, and those learned from the training trials."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import sosfilt

from rtbci.arrays import Array, Arrays
from rtbci.decoding.recipe import Recipe
from rtbci.dsp.filters import butterworth
from rtbci.dsp.guard import Guard
from rtbci.options import Band
from rtbci.training.dataset import Dataset
from rtbci.training.montage import fixed_filter

_IMAGERY_S = (0.5, 4.5)
_TRIALS_PER_COMPONENT = 4  # More filters than the trials can support only add noise.
_WHITENING_RIDGE = 0.01
_EOG_BAND_HZ = (1.0, 7.0)
# Below this share of a channel's slow power, a fitted EOG weight is noise, and would only let the eyes in.
_EOG_MIN_SHARE = 0.1


def fit_spatial(recipe: Recipe, data: Dataset, trials: Array) -> Arrays:
    """`spatial.N` for each feature table and `gate`, with EOG regression folded in."""
    cleaning = _eog_regression(data, trials)
    arrays = {"gate": cleaning[data.inputs.gated]} if recipe.artifact_gate else {}
    for index, options in enumerate(recipe.features):
        base = fixed_filter(options, data.inputs.picks, data.inputs.channels, data.inputs.eeg) @ cleaning
        count = min(options.components, max(len(data.labels) // _TRIALS_PER_COMPONENT, data.n_classes))
        matrices = []
        for band in options.filter_bands():
            if options.spatial == "csp":
                covariances = base @ _covariances(data, band, options.order)[trials] @ base.T
                matrices.append(common_spatial_patterns(covariances, data.labels[trials], count) @ base)
            else:
                matrices.append(base)
        arrays[f"spatial.{index}"] = np.array(matrices)
    return arrays


def common_spatial_patterns(covariances: Array, labels: Array, count: int) -> Array:
    """Up to `count` filters that whiten the trials' mean covariance and along which the classes differ most.

    For two classes these are the usual CSP filters. Each trial is scaled to the same power first, so that one with
    an artifact does not outweigh the rest.
    """
    powers = np.einsum("tii->t", covariances) / covariances.shape[1] + 1e-100
    shapes = covariances / powers[:, None, None]
    mean = shapes.mean(axis=0)
    values, vectors = np.linalg.eigh(mean)
    whitening = (vectors / np.sqrt(values + _WHITENING_RIDGE)).T
    contrasts = [whitening @ (shapes[labels == label].mean(axis=0) - mean) @ whitening.T for label in np.unique(labels)]
    filters = np.linalg.eigh(sum(contrast @ contrast for contrast in contrasts))[1].T[-count:] @ whitening
    # The ridge left them short of white. Directions that hold no signal at all stay small.
    values, vectors = np.linalg.eigh(filters @ mean @ filters.T)
    return np.asarray((vectors / np.sqrt(values + 1e-4)) @ vectors.T @ filters / np.sqrt(np.median(powers)))


def trial_signals(data: Dataset, band: Band, order: int, from_s: float, to_s: float) -> Iterator[Array]:
    """For each trial, its inputs between two times after the cue, mended and band-passed as in the decoder."""
    rate = data.setup.sample_rate
    for session, trial in data.trials():
        stop = min(trial.cue + round(to_s * rate), trial.end)
        start = max(min(trial.cue + round(from_s * rate), (trial.cue + stop) // 2), 0)
        lead_in = max(start - round(rate), 0)
        block = np.empty((stop - lead_in, len(session.signal)))
        Guard(list(range(len(session.signal))), rate).clean(session.signal, lead_in, stop, block)
        yield sosfilt(butterworth(band, order, rate), block.T)[:, start - lead_in :]


def _covariances(data: Dataset, band: Band, order: int, span_s: tuple[float, float] = _IMAGERY_S) -> Array:
    if (key := (band, order, span_s)) not in data.trial_covariances:
        data.tick()
        signals = trial_signals(data, band, order, *span_s)
        data.trial_covariances[key] = np.array([signal @ signal.T / signal.shape[1] for signal in signals])
    return data.trial_covariances[key]


def _eog_regression(data: Dataset, trials: Array) -> Array:
    """The matrix (inputs, inputs) that subtracts from each EEG channel what the EOG channels predict of it."""
    cleaning = np.eye(len(data.setup.inputs))
    eeg, eog = data.inputs.eeg, data.inputs.eog
    if eog:
        slow = _covariances(data, _EOG_BAND_HZ, 2, (-2.0, 8.0))[trials].mean(axis=0)
        shared = slow[np.ix_(eeg, eog)]
        weights = shared @ np.linalg.pinv(slow[np.ix_(eog, eog)], rcond=1e-6)
        explained = (weights * shared).sum(axis=1) > _EOG_MIN_SHARE * slow.diagonal()[eeg]
        cleaning[np.ix_(eeg, eog)] = -weights * explained[:, None]
    return cleaning
