"""The spatial filters of a profile: fixed ones, and those learned from the training trials."""

from collections.abc import Iterator

import numpy as np

from rtbci.arrays import Array, Arrays, nest, unnest
from rtbci.decoding.conditioning import PRIOR_S
from rtbci.decoding.recipe import Recipe
from rtbci.decoding.transfer import FILTER_ORDER
from rtbci.dsp.filters import IirBank, butterworth
from rtbci.features.base import FeatureOptions
from rtbci.options import Band
from rtbci.training.data.dataset import Dataset
from rtbci.training.data.referencing import fixed_filter
from rtbci.training.fit.weighing import leaves_the_starter_alone
from rtbci.training.transfer.contrasts import SIDES, contrast_of
from rtbci.training.transfer.population import WHITENING_WORTH_S, Population, source_arrays, transfer_arrays

_IMAGERY_S = (0.5, 4.5)
_WHOLE_TRIAL_S = (-2.0, 8.0)
_FEW_CHANNELS, _NEARLY_ALL = 8, 0.75
_TRIALS_PER_COMPONENT = 4  # More filters than the trials can support only add noise.
# With the population to lean on, the person's own filters can afford to reach for weaker, more local sources.
_WHITENING_RIDGE = 0.01
_RIDGE_BESIDE_POPULATION = 0.002
_EOG_BAND_HZ = (1.0, 7.0)
# Below this share of a channel's slow power, a fitted EOG weight is noise, and would only let the eyes in.
_EOG_MIN_SHARE = 0.1
_FILTERED_AT_ONCE = 128


def fit_common(recipe: Recipe, data: Dataset, population: Population | None) -> Arrays:
    """What needs no label: the gate and the population's part, with EOG regression folded in."""
    cleaning = _eog_regression(data)
    arrays = {"gate": cleaning[data.inputs.gated]} if recipe.artifact_gate else {}
    if population and (rows := data.inputs.transferred) and (contrast := contrast_of(data.setup.classes)):
        places = [data.inputs.channels[row].places for row in rows]
        own = transfer_arrays(population, places, data.working_rate, PRIOR_S, contrast) | {"inputs": cleaning[rows]}
        arrays |= nest("borrowed", _with_own_covariances(own, data, FILTER_ORDER))
    return arrays


def _with_own_covariances(sources: Arrays, data: Dataset, order: int) -> Arrays:
    """The whitening starts from the person's mean over whole trials, if there are enough."""
    if leaves_the_starter_alone(len(data.labels), contrast_of(data.setup.classes) or SIDES):
        return sources | {"worth_s": np.array([WHITENING_WORTH_S])}
    matrix = sources["inputs"]
    covariances = [
        mean_shape(covariances_of(data, (low, high), order, _WHOLE_TRIAL_S), matrix)
        for low, high in sources["bands_hz"].tolist()
    ]
    return sources | {"covariances": np.array(covariances)}


def fit_spatial(recipe: Recipe, data: Dataset, trials: Array) -> Arrays:
    """`spatial.N` or `sources.N` for each feature table, with EOG regression folded in."""
    cleaning = _eog_regression(data)
    arrays: Arrays = {}
    ridge = _RIDGE_BESIDE_POPULATION if recipe.population else _WHITENING_RIDGE
    for index, options in enumerate(recipe.features):
        if options.spatial == "population":
            sources = source_arrays(unnest("borrowed", data.common), options)
            arrays |= nest(f"sources.{index}", _with_own_covariances(sources, data, options.order))
            continue
        base = fixed_filter(options, data.inputs.picks, data.inputs.channels, data.inputs.eeg) @ cleaning
        matrices = [
            _learned_filter(options, band, base, data, trials, ridge) if options.spatial == "csp" else base
            for band in options.filter_bands()
        ]
        arrays[f"spatial.{index}"] = np.array(matrices)
    return arrays


def _learned_filter(
    options: FeatureOptions, band: Band, base: Array, data: Dataset, trials: Array, ridge: float
) -> Array:
    data.tick()
    covariances = covariances_of(data, band, options.order)
    count = csp_count(options, len(data.labels), data.n_classes)
    needed = None if np.array_equal(base, np.eye(len(base))) else base
    if options.mixes_channels and _FEW_CHANNELS < len(base) <= count / _NEARLY_ALL:
        # Labels would do little but turn the channels. Without them, all folds share their costly features.
        (shape,), power = _mean_shapes(covariances, np.ones((1, len(covariances))), needed)
        return np.asarray(_whitened(np.eye(len(base)), shape, power, ridge) @ base)
    return np.asarray(common_spatial_patterns(covariances[trials], data.labels[trials], count, ridge, needed) @ base)


def csp_count(options: FeatureOptions, n_trials: int, n_classes: int) -> int:
    """How many spatial filters to learn."""
    return min(options.components, max(n_trials // _TRIALS_PER_COMPONENT, n_classes))


def _mean_shapes(covariances: Array, members: Array, base: Array | None) -> tuple[Array, float]:
    """Each group's mean covariance after the filter `base`, and the median power. `members` is (groups, trials).

    Each trial is scaled to a mean power of 1, so that one with an artifact does not outweigh the rest.
    """
    n = covariances.shape[1]
    flat = covariances.reshape(len(covariances), -1)
    if base is None:
        powers = np.einsum("tii->t", covariances) / n + 1e-100
    else:
        powers = np.abs(flat @ (base.T @ base).ravel()) / len(base) + 1e-100
    means = ((members / members.sum(axis=1, keepdims=True) / powers) @ flat).reshape(-1, n, n)
    return (means if base is None else base @ means @ base.T), float(np.median(powers))


def mean_shape(covariances: Array, base: Array | None = None) -> Array:
    """The mean of trials' covariances after the filter `base`, each scaled to a mean power of 1."""
    return np.asarray(_mean_shapes(covariances, np.ones((1, len(covariances))), base)[0][0])


def _whitened(filters: Array, shape: Array, power: float, ridge: float) -> Array:
    values, vectors = np.linalg.eigh(filters @ shape @ filters.T)
    return np.asarray((vectors / np.sqrt(values + ridge)) @ vectors.T @ filters / np.sqrt(power))


def common_spatial_patterns(
    covariances: Array, labels: Array, count: int, ridge: float = _WHITENING_RIDGE, base: Array | None = None
) -> Array:
    """Up to `count` filters that whiten the trials' mean covariance and along which the classes differ most.

    For two classes these are the usual CSP filters. They follow the filter `base`, if there is one.
    """
    members = np.unique(labels)[:, None] == labels
    shapes, power = _mean_shapes(covariances, members, base)
    mean = np.average(shapes, axis=0, weights=members.sum(axis=1))
    values, vectors = np.linalg.eigh(mean)
    whitening = (vectors / np.sqrt(values + ridge)).T
    contrasts = whitening @ (shapes - mean) @ whitening.T
    filters = np.linalg.eigh(sum(contrast @ contrast.T for contrast in contrasts))[1].T[-count:] @ whitening
    # The ridge left them short of white. Directions that hold no signal at all stay small.
    return _whitened(filters, mean, power, 1e-4)


def trial_signals(data: Dataset, band: Band, order: int, from_s: float, to_s: float) -> Iterator[Array]:
    """For each trial, its inputs between two times after the cue, band-passed as in the decoder."""
    rate = data.working_rate
    for run in data.runs:
        signal = run.mended.signal
        bank = IirBank([butterworth(band, order, rate)] * signal.shape[1])
        # Trials follow each other but may overlap, so the one before is kept. It ends where the filters stand.
        kept, done = signal[:0], 0
        for trial in run.trials:
            cue, end = (round(sample * rate / data.setup.sample_rate) for sample in (trial.cue, trial.end))
            stop = max(min(cue + round(to_s * rate), end, len(signal)), done, 1)
            start = max(min(cue + round(from_s * rate), (cue + stop) // 2, stop - 1), 0)
            pieces = [kept]
            for first in range(done, stop, _FILTERED_AT_ONCE):
                piece = signal[first : min(first + _FILTERED_AT_ONCE, stop)].copy()
                bank.apply(piece, len(piece))
                if first + len(piece) > start:
                    pieces.append(piece)
            kept = np.concatenate(pieces)[start - stop :]
            done = stop
            yield kept.T


def covariances_of(data: Dataset, band: Band, order: int, span_s: tuple[float, float] = _IMAGERY_S) -> Array:
    """The inputs' covariance in each trial."""
    if (key := (band, order, span_s)) not in data.trial_covariances:
        data.tick()
        n_inputs = len(data.setup.inputs)
        covariances = np.empty((len(data.labels), n_inputs, n_inputs))
        for own, signal in zip(covariances, trial_signals(data, band, order, *span_s), strict=True):
            np.divide(signal @ signal.T, signal.shape[1], out=own)
        data.trial_covariances[key] = covariances
    return data.trial_covariances[key]


def _eog_regression(data: Dataset) -> Array:
    """The matrix (inputs, inputs) that subtracts from each EEG channel what the EOG channels predict of it."""
    cleaning = np.eye(len(data.setup.inputs))
    eeg = data.inputs.eeg
    eog = data.inputs.eog
    if eog:
        slow = covariances_of(data, _EOG_BAND_HZ, 2, _WHOLE_TRIAL_S).mean(axis=0)
        shared = slow[np.ix_(eeg, eog)]
        weights = shared @ np.linalg.pinv(slow[np.ix_(eog, eog)], rcond=1e-6)
        explained = (weights * shared).sum(axis=1) > _EOG_MIN_SHARE * slow.diagonal()[eeg]
        cleaning[np.ix_(eeg, eog)] = -weights * explained[:, None]
    return cleaning
