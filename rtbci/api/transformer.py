"""Any method's features as a scikit-learn transformer."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError

from rtbci.arrays import Array
from rtbci.decoding.recipe import load_recipe
from rtbci.dsp import filters
from rtbci.errors import InputError, listing, notice
from rtbci.features.base import Feature, FeatureOptions, Layout
from rtbci.intake.channels import Channel, Declared, describe
from rtbci.training.data.referencing import fixed_filter
from rtbci.training.fit.spatial import common_spatial_patterns, csp_count, mean_shape
from rtbci.training.transfer.caps import nearest_channels
from rtbci.training.transfer.population import matrix_function, shipped_population, source_arrays, transfer_arrays
from rtbci.training.transfer.starter import why_no_starter

_SIGNALS_AT_ONCE = 64
_LEAST_SAMPLES = 16


class Features(TransformerMixin, BaseEstimator):
    """The features of a method or a recipe file, for epochs shaped (epochs, channels, samples) in microvolts.

    Each epoch is one window, filtered causally from its first sample, as live. Every channel is used; `channels` labels
    them. MNE's Epochs bring their own rate and labels, and give their good EEG channels. `settings` change the recipe,
    as in `{"features.bands_hz": [[8, 12]]}`. `n_jobs` is the number of threads; -1 is one for each core.
    """

    def __init__(
        self,
        method: str = "bispectrum",
        *,
        sample_rate: float | None = None,
        channels: Sequence[str] | None = None,
        settings: Mapping[str, Any] | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.method, self.sample_rate, self.channels = method, sample_rate, channels
        self.settings, self.n_jobs = settings, n_jobs

    def fit(self, X: Any, y: ArrayLike | None = None) -> Self:
        """Note the epochs' shape. Only common spatial patterns, as in `auto`, learn from `y`."""
        epochs, self.sample_rate_, self.channels_ = self._read(X)
        recipe = load_recipe(str(self.method), self.settings).at_rate(self.sample_rate_)
        learns = any(options.spatial in ("csp", "population") for options in recipe.features)
        self.n_samples_, signals = epochs.shape[2], self._at_working_rate(epochs if learns else epochs[:40])
        self.tables_ = [self._fit_table(options, signals, y) for options in recipe.features]
        self.get_feature_names_out()  # Refuses now what cannot be computed on these epochs.
        return self

    def transform(self, X: Any) -> Array:
        """The features, shaped (epochs, features)."""
        if not hasattr(self, "tables_"):
            raise NotFittedError("Call fit, or fit_transform, before transform.")
        epochs, rate, labels = self._read(X)
        if (rate, labels, epochs.shape[2]) != (self.sample_rate_, self.channels_, self.n_samples_):
            raise InputError(
                f"These epochs have {epochs.shape[2]} samples of {listing(labels, 8)} at {rate:g} Hz, but it was "
                f"fitted on {self.n_samples_} of {listing(self.channels_, 8)} at {self.sample_rate_:g} Hz."
            )
        parallel = Parallel(self.n_jobs, prefer="threads")
        shares = np.array_split(epochs, min(effective_n_jobs(self.n_jobs), len(epochs)))
        return np.vstack(parallel(delayed(self._transform)(share) for share in shares))

    def get_feature_names_out(self, input_features: object = None) -> Array:
        """Names such as `bispectrum_8-14Hz_C3`."""
        names = []
        for options, matrices in self.tables_:
            bands = [f"{options.kind}_{low:g}-{high:g}Hz" for low, high in options.bands_hz]
            learned = {"csp": "csp", "population": "source"}.get(options.spatial)
            signals = [f"{learned}{number + 1}" for number in range(matrices.shape[1])] if learned else self.channels_
            names += self._build(options, matrices).names(bands, signals)
        return np.array(names, object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def _read(self, X: Any) -> tuple[Array, float, list[str]]:
        rate, labels = self.sample_rate, self.channels
        parts = X if isinstance(X, list) and X and hasattr(X[0], "get_data") else [X]  # scikit-learn splits Epochs so.
        if hasattr(parts[0], "get_data"):
            info = parts[0].info
            if rate not in (None, info["sfreq"]):
                raise InputError(f"sample_rate = {rate}, but these Epochs have {info['sfreq']:g} Hz.")
            typed = zip(info["ch_names"], parts[0].get_channel_types())
            rate, labels = info["sfreq"], [name for name, kind in typed if kind == "eeg" and name not in info["bads"]]
            X = np.concatenate([part.get_data(picks=labels, verbose="error") for part in parts]) * 1e6
        epochs = np.asarray(X, float)
        if epochs.ndim != 3 or 0 in epochs.shape or epochs.shape[2] < _LEAST_SAMPLES:
            raise InputError(
                f"Epochs must be shaped (epochs, channels, {_LEAST_SAMPLES} samples or more), not {epochs.shape}."
            )
        if rate is None:
            raise InputError("An array does not tell its rate. Give it, as in Features(sample_rate=250).")
        if not np.isfinite(sums := epochs.sum(axis=(1, 2))).all():
            raise InputError(f"Epoch {np.isfinite(sums).argmin()} has a sample that is missing or infinite.")
        if labels is not None and len(labels) != epochs.shape[1]:
            raise InputError(f"channels has {len(labels)} labels, but the epochs have {epochs.shape[1]} channels.")
        return epochs, float(rate), [f"Ch{i + 1}" for i in range(epochs.shape[1])] if labels is None else list(labels)

    @property
    def _working_rate(self) -> float:
        return self.sample_rate_ / filters.decimation_factor(self.sample_rate_)

    def _at_working_rate(self, epochs: Array) -> Array:
        """Without their offsets, and decimated as live."""
        signals = epochs - epochs[..., :1]
        if (factor := filters.decimation_factor(self.sample_rate_)) == 1:
            return signals
        block = np.ascontiguousarray(signals.reshape(-1, signals.shape[2]).T)
        return block[: filters.Decimator(factor, block.shape[1]).apply(block, len(block))].T.reshape(
            *epochs.shape[:2], -1
        )

    def _fit_table(self, options: FeatureOptions, signals: Array, y: ArrayLike | None) -> tuple[FeatureOptions, Array]:
        """The options with nothing left open, and a spatial filter for each band."""
        rate, rows = self._working_rate, list(range(signals.shape[1]))
        channels = describe([Declared(label) for label in self.channels_])
        options = options.model_copy(update={"window_s": signals.shape[2] / rate})
        if "laplacian" in options.spatial and not all(channel.places for channel in channels):
            notice("A Laplacian needs the channels' places, so it is left out. Give their labels in channels.")
            options = options.model_copy(update={"spatial": "none"})

        def filtered(band: tuple[float, float]) -> Array:
            return filters.band_passed(np.concatenate(signals), band, options.order, rate).reshape(signals.shape)

        if "estimate" in options.model_dump().values():
            options = options.tuned(np.concatenate(filtered(options.bands_hz[0])[:40]), rate)
        covariances = (own @ own.mT / own.shape[2] for own in map(filtered, options.filter_bands()))
        if options.spatial == "population":
            return options, self._sources(options, channels, list(covariances))
        if options.spatial != "csp":
            return options, np.array([fixed_filter(options, rows, channels, rows)] * len(options.filter_bands()))
        if y is None:
            raise InputError(f"The method {self.method} learns its spatial filters, so fit needs the labels y.")
        classes, labels = np.unique(y, return_inverse=True)
        count = csp_count(options, len(labels), len(classes))
        return options, np.array([common_spatial_patterns(own, labels, count) for own in covariances])

    def _sources(self, options: FeatureOptions, channels: Sequence[Channel], covariances: list[Array]) -> Array:
        """The population's sources for left and right, whitened by the mean of the epochs that `fit` was given."""
        if reason := why_no_starter(channels):
            raise InputError(f"The method {self.method} cannot place the population's sources on this cap. {reason}")
        population = shipped_population()
        rows = nearest_channels(channels, range(len(channels)), population.places)
        places = [channels[row].places for row in rows]
        sources = source_arrays(transfer_arrays(population, places, self._working_rate, 0), options)
        picking = np.eye(len(channels))[rows]
        means = np.array([mean_shape(picking @ own @ picking.T) for own in covariances])
        whitening = matrix_function(means, lambda values: (abs(values) + sources["ridge"]) ** -0.5)
        return np.asarray(sources["directions"] @ whitening @ picking)

    def _build(self, options: FeatureOptions, matrices: Array) -> Feature:
        length = round(options.window_s * self._working_rate)
        try:
            return options.build(Layout(self._working_rate, options.filter_bands(), matrices.shape[1], length))
        except ValueError as error:
            raise InputError(
                f"The method {self.method} cannot work on epochs of {options.window_s:g} s: {error}."
            ) from None

    def _transform(self, epochs: Array) -> Array:
        columns = []
        for options, matrices in self.tables_:
            feature, mixing = self._build(options, matrices), np.concatenate(matrices)
            out, step = np.empty((len(epochs), feature.size)), max(_SIGNALS_AT_ONCE // len(mixing), 1)
            for first in range(0, len(epochs), step):
                signals = mixing @ self._at_working_rate(epochs[first : first + step])
                block = np.ascontiguousarray(np.concatenate(signals).T)
                self._filter(options, block, len(signals), matrices.shape[1])
                feature.compute_epochs(block, out[first : first + step])
            columns.append(out)
        return np.hstack(columns)

    def _filter(self, options: FeatureOptions, block: Array, n_epochs: int, n_channels: int) -> None:
        bands = [band for band in options.filter_bands() for _ in range(n_channels)]
        if bank := options.causal_filters(bands * n_epochs, self._working_rate):
            bank.apply(block, len(block))
            return
        for column, band in enumerate(bands):
            own = block[:, column :: len(bands)]
            own[:] = filters.zero_phase_matrix(band, options.order, self._working_rate, len(block)).T @ own
