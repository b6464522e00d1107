"""Any method's features as a scikit-learn transformer."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError

from rtbci.api.epoch_input import check_targets, class_numbers, read_epochs
from rtbci.arrays import Array
from rtbci.decoding.recipe import load_recipe
from rtbci.dsp import filters
from rtbci.errors import InputError, listing, notice
from rtbci.features.base import FeatureOptions
from rtbci.features.epochs import EpochTable, at_working_rate
from rtbci.intake.channels import Channel, Declared, describe
from rtbci.training.data.referencing import fixed_filter
from rtbci.training.fit.spatial import common_spatial_patterns, csp_count, mean_shape
from rtbci.training.transfer.caps import nearest_channels
from rtbci.training.transfer.population import matrix_function, shipped_population, source_arrays, transfer_arrays
from rtbci.training.transfer.starter import why_no_starter

_SIGNALS_AT_ONCE = 128  # Few enough to stay in the processor's cache.
_EPOCHS_TO_TUNE_ON = 40


class Features(TransformerMixin, BaseEstimator):
    """The features of a method or a recipe file, as a scikit-learn transformer of epochs.

    Each epoch is one window, filtered causally from its first sample, as live. Every channel is used.

    Parameters
    ----------
    method : str or path, default "bispectrum"
        A method's name, such as ``"trsp"`` or ``"auto"``, or a recipe file.
    sample_rate : float, optional
        In Hz. An array needs it; MNE's Epochs bring their own.
    channels : list of str, optional
        The labels of an array's channels. They name the features, and place a Laplacian or the population's sources.
    settings : dict, optional
        Changes to the recipe, as in ``{"features.bands_hz": [[8, 12]]}``.
    n_jobs : int, optional
        The number of threads in `transform`; -1 is one for each core. By default there is one.

    Attributes
    ----------
    n_features_in_ : int
        The number of channels, since scikit-learn counts the second axis. Of MNE's Epochs, the good EEG channels.
    channels_ : list of str
        Their labels.
    sample_rate_ : float
        The epochs' rate, in Hz.
    n_samples_ : int
        The samples in an epoch.

    Examples
    --------
    >>> import numpy as np
    >>> import rtbci
    >>> epochs = np.random.default_rng(0).normal(0, 10, (40, 2, 500))
    >>> features = rtbci.Features("bispectrum", sample_rate=250, channels=["C3", "C4"])
    >>> features.fit_transform(epochs).shape
    (40, 4)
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
        self.method = method
        self.sample_rate = sample_rate
        self.channels = channels
        self.settings = settings
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: ArrayLike | None = None) -> Self:
        """Note the epochs' shape, and learn the spatial filters if the method has any to learn.

        Parameters
        ----------
        X : array of shape (epochs, channels, samples), or mne.Epochs
            An array is in microvolts. Of Epochs, the good EEG channels are used.
        y : array of shape (epochs,), optional
            Each epoch's class. Common spatial patterns, as in ``"auto"``, need two classes or more. Other methods
            check only its length.

        Returns
        -------
        self : Features
            This transformer, fitted.

        Raises
        ------
        InputError
            If the method cannot work on these epochs or labels. It is a ValueError.

        Examples
        --------
        >>> import numpy as np
        >>> import rtbci
        >>> epochs = np.random.default_rng(0).normal(0, 10, (40, 3, 500))
        >>> rtbci.Features("auto", sample_rate=250).fit(epochs, ["left", "right"] * 20).n_features_in_
        3
        """
        self.__dict__.pop("tables_", None)  # A fit that fails must not leave an earlier one's filters in use.
        epochs, self.sample_rate_, self.channels_ = read_epochs(X, self.sample_rate, self.channels)
        self.n_features_in_, self.n_samples_ = epochs.shape[1:]
        targets = None if y is None else check_targets(y, len(epochs))
        recipe = load_recipe(str(self.method), self.settings).at_rate(self.sample_rate_)
        learns = any(options.spatial in ("csp", "population") for options in recipe.features)
        signals = at_working_rate(epochs if learns else epochs[:_EPOCHS_TO_TUNE_ON], self.sample_rate_)
        tables = [self._fit_table(options, signals, targets) for options in recipe.features]
        for table in tables:
            self._build(*table)  # Refuses now what cannot be computed on these epochs.
        self.tables_ = tables
        return self

    def transform(self, X: Any) -> Array:
        """Compute the features.

        Parameters
        ----------
        X : array of shape (epochs, channels, samples), or mne.Epochs
            With the channels, rate and length that `fit` was given.

        Returns
        -------
        features : array of shape (epochs, features)
            In the order of `get_feature_names_out`.

        Examples
        --------
        >>> import numpy as np
        >>> import rtbci
        >>> epochs = np.random.default_rng(0).normal(0, 10, (40, 2, 500))
        >>> rtbci.Features(sample_rate=250).fit(epochs[:30]).transform(epochs[30:]).shape
        (10, 4)
        """
        self._check_fitted()
        epochs, rate, labels = read_epochs(X, self.sample_rate, self.channels)
        if (rate, labels, epochs.shape[2]) != (self.sample_rate_, self.channels_, self.n_samples_):
            raise InputError(
                f"These epochs have {epochs.shape[2]} samples of {listing(labels, 8)} at {rate:g} Hz, but it was "
                f"fitted on {self.n_samples_} of {listing(self.channels_, 8)} at {self.sample_rate_:g} Hz."
            )
        return self._compute(epochs)

    def get_feature_names_out(self, input_features: object = None) -> Array:
        """Name the features.

        Parameters
        ----------
        input_features : ignored
            A pipeline passes it. The channels' names come from `channels`, or from the Epochs.

        Returns
        -------
        names : array of str
            The kind of feature, its band, and its channel or spatial filter.

        Examples
        --------
        >>> import numpy as np
        >>> import rtbci
        >>> features = rtbci.Features(sample_rate=250, channels=["C3", "C4"]).fit(np.zeros((1, 2, 500)))
        >>> features.get_feature_names_out()[0]
        'bispectrum_8-14Hz_C3'
        """
        self._check_fitted()
        names = []
        for options, matrices in self.tables_:
            bands = [f"{options.kind}_{low:g}-{high:g}Hz" for low, high in options.bands_hz]
            learned = {"csp": "csp", "population": "source"}.get(options.spatial)
            signals = [f"{learned}{number + 1}" for number in range(matrices.shape[1])] if learned else self.channels_
            names += self._build(options, matrices).feature.names(bands, signals)
        return np.array(names, object)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "tables_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError("Call fit, or fit_transform, first.")

    @property
    def _working_rate(self) -> float:
        return self.sample_rate_ / filters.decimation_factor(self.sample_rate_)

    def _fit_table(
        self, options: FeatureOptions, signals: Array, targets: Array | None
    ) -> tuple[FeatureOptions, Array]:
        """The options with nothing left open, and a spatial filter for each band."""
        rate = self._working_rate
        rows = list(range(signals.shape[1]))
        channels = describe([Declared(label) for label in self.channels_])
        options = options.model_copy(update={"window_s": signals.shape[2] / rate})
        if "laplacian" in options.spatial and not all(channel.places for channel in channels):
            notice("A Laplacian needs the channels' places, so it is left out. Give their labels in channels.")
            options = options.model_copy(update={"spatial": "none"})

        def filtered(band: tuple[float, float]) -> Array:
            return filters.band_passed(np.concatenate(signals), band, options.order, rate).reshape(signals.shape)

        if "estimate" in options.model_dump().values():
            options = options.tuned(np.concatenate(filtered(options.bands_hz[0])[:_EPOCHS_TO_TUNE_ON]), rate)
        covariances = (own @ own.mT / own.shape[2] for own in map(filtered, options.filter_bands()))
        if options.spatial == "population":
            return options, self._sources(options, channels, list(covariances))
        if options.spatial != "csp":
            return options, np.array([fixed_filter(options, rows, channels, rows)] * len(options.filter_bands()))
        labels = class_numbers(targets, self.method)
        count = csp_count(options, len(labels), int(labels.max()) + 1)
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

    def _build(self, options: FeatureOptions, matrices: Array) -> EpochTable:
        try:
            return EpochTable(options, matrices, self._working_rate)
        except ValueError as error:
            raise InputError(
                f"The method {self.method} cannot work on epochs of {options.window_s:g} s: {error}."
            ) from None

    def _compute(self, epochs: Array) -> Array:
        """Each thread takes the next batch that is left. This one works too, as waiting would only interrupt them."""
        n_signals = max(matrices.shape[0] * matrices.shape[1] for _, matrices in self.tables_)
        step = max(_SIGNALS_AT_ONCE // n_signals, 1)
        firsts = list(range(0, len(epochs), step))
        n_threads = min(effective_n_jobs(self.n_jobs), len(firsts))
        waiting = iter(firsts)
        results = {}

        def work() -> None:
            tables = [self._build(*table) for table in self.tables_]
            for first in waiting:
                signals = at_working_rate(epochs[first : first + step], self.sample_rate_)
                results[first] = np.hstack([table.compute(signals) for table in tables])

        with ThreadPoolExecutor(n_threads) as pool:  # joblib's would look for the results only every 10 ms.
            others = [pool.submit(work) for _ in range(n_threads - 1)]
            try:
                work()
            finally:
                firsts.clear()  # After Ctrl+C, the others begin no further batch.
        for other in others:
            other.result()
        return np.vstack([results[first] for first in sorted(results)])
