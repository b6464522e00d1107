"""Reading and checking the epochs and labels that scikit-learn hands to `Features`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtbci.arrays import Array
from rtbci.errors import InputError

_LEAST_SAMPLES = 16


def read_epochs(given: Any, rate: float | None, labels: Sequence[str] | None) -> tuple[Array, float, list[str]]:
    """Microvolts shaped (epochs, channels, samples), their rate and their channels' labels."""
    parts = given if isinstance(given, list) and given else [given]  # scikit-learn splits MNE's Epochs into a list.
    if hasattr(parts[0], "get_data"):
        info = parts[0].info
        if rate not in (None, info["sfreq"]):
            raise InputError(f"sample_rate = {rate}, but these Epochs have {info['sfreq']:g} Hz.")
        rate = info["sfreq"]
        typed = zip(info["ch_names"], parts[0].get_channel_types())
        labels = [name for name, kind in typed if kind == "eeg" and name not in info["bads"]]
        if not labels:
            raise InputError('These Epochs have no good channel of the type "eeg".')
        given = np.concatenate([part.get_data(picks=labels, verbose="error") for part in parts]) * 1e6
    epochs = np.asarray(given, float)
    if epochs.ndim != 3 or 0 in epochs.shape or epochs.shape[2] < _LEAST_SAMPLES:
        raise InputError(
            f"Epochs must be shaped (epochs, channels, {_LEAST_SAMPLES} samples or more), not {epochs.shape}."
        )
    if rate is None:
        raise InputError("An array does not tell its rate. Give it, as in Features(sample_rate=250).")
    if not (finite := np.isfinite(epochs).all(axis=(1, 2))).all():
        raise InputError(f"Epoch {finite.argmin()} has a sample that is missing or infinite.")
    if labels is None:
        labels = [f"Ch{number + 1}" for number in range(epochs.shape[1])]
    if len(labels) != epochs.shape[1]:
        raise InputError(f"channels has {len(labels)} labels, but the epochs have {epochs.shape[1]} channels.")
    return epochs, float(rate), list(labels)


def check_targets(y: ArrayLike, n_epochs: int) -> Array:
    """`y` as an array with a row for each epoch. It may be anything else that a later step of a pipeline takes."""
    targets = np.asarray(y)
    if targets.ndim == 0:
        raise InputError(f"y must have one label for each of the {n_epochs} epochs, not be {y!r}.")
    if len(targets) != n_epochs:
        raise InputError(f"y has {len(targets)} labels, but there are {n_epochs} epochs.")
    return targets


def class_numbers(targets: Array | None, method: object) -> Array:
    """Each epoch's class, counted from 0, for a method that learns from them."""
    why = f"The method {method} learns its spatial filters from the classes"
    if targets is None:
        raise InputError(f"{why}, so fit needs the labels y.")
    if targets.size != len(targets):
        raise InputError(f"{why}, so y must be shaped ({len(targets)},), not {targets.shape}.")
    labels = targets.ravel().tolist()
    for epoch, label in enumerate(labels):
        if label is None or (isinstance(label, float) and not label.is_integer()):
            raise InputError(f"{why}, but y has {label} for epoch {epoch}. A class is a whole number or a name.")
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    if len(numbers) < 2:
        raise InputError(f"{why}, but y has only one class, {labels[0]!r}. It needs two or more.")
    return np.array([numbers[label] for label in labels])
