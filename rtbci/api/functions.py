"""Making and scoring profiles, from paths, Recordings, or MNE's Raw or Epochs."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rtbci.api.inputs import File, Signal, as_list, label_list, open_labelled, open_signal
from rtbci.decoding.estimator import FOR_TRAINING, METHODS, estimator_recipe
from rtbci.decoding.events import LEFT_AND_RIGHT
from rtbci.decoding.matching import match
from rtbci.decoding.profile import Profile, load_profile
from rtbci.decoding.recipe import load_recipe
from rtbci.errors import InputError, listing, notice
from rtbci.evaluation import evaluate as scoring
from rtbci.evaluation.offline import Decoding
from rtbci.formats.recording import Recording, assumptions_of
from rtbci.intake.channels import Channel, Declared, Kind, describe
from rtbci.intake.units import given_unit
from rtbci.intake.words import Classes, given_classes
from rtbci.options import dotted
from rtbci.training import train as training
from rtbci.training.data.inputs import is_flat
from rtbci.training.fit import wrapping
from rtbci.training.transfer.starter import make_starter
from rtbci.trials.classes import as_marked

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator


def train(
    recordings: "Signal | Sequence[Signal]",
    *,
    classes: Classes | None = None,
    method: "File | BaseEstimator" = "auto",
    channels: Sequence[str] | None = None,
    channel_names: Sequence[str] | None = None,
    labels: File | Sequence[File] = (),
    rest_recordings: "Signal | Sequence[Signal]" = (),
    settings: Mapping[str, Any] | None = None,
    search: bool = False,
    participant: str = "",
    progress: Callable[[float], None] | None = None,
) -> Profile:
    """Fit a profile and cross-validate it, as `rtbci train` does.

    Parameters
    ----------
    recordings : path, Recording, mne.io.Raw or mne.Epochs, or a list of them
        One person's runs with cues, in the order in which they were recorded.
    classes : dict of str to marker, or list of str, optional
        Each class's name and marker, as in ``{"left": 769, "right": "T2"}``. A tag selects its sub-names, as in MNE.
        Rest, left, right, hands, feet and tongue need no marker, as in ``["rest", "right"]``. By default the Graz cues
        that are found, or else the conditions of Epochs.
    method : str, path or scikit-learn classifier, default "auto"
        One of rtbci's methods, a recipe file, or your own estimator. An estimator gets arrays of (windows, channels,
        samples) in microvolts at the recordings' rate, and the classes as 0, 1 and so on. Copies of it are fitted.
    channels : list of str, optional
        The channels to decode. By default the method chooses.
    channel_names : list of str, optional
        Names for the recordings' channels, in order.
    labels : path or list of paths, optional
        Files with the classes of cues that are marked 783.
    rest_recordings : as `recordings`, optional
        Recordings of rest. With them, the profile gets a rest state.
    settings : dict, optional
        Changes to the recipe, as in ``{"features.bands_hz": [[8, 30]], "features.window_s": 1, "timing": "cued"}``.
    search : bool, default False
        Whether to choose bands and window by cross-validation too.
    participant : str, optional
        A code for the person.
    progress : callable, optional
        Called often with the share done, from 0 to 1.

    Returns
    -------
    Profile
        For `Decoder`, `evaluate` and `run`. The cross-validated score is `profile.summary()["control"]`. With your
        own estimator it cannot be saved, and `profile.estimator` is the copy that was fitted on all trials.

    Raises
    ------
    InputError
        If the recordings, the settings or the estimator cannot be used.

    Examples
    --------
    >>> profile = rtbci.train("recordings/sample.gdf", method="trsp")
    >>> profile.classes
    {'left': 769, 'right': 770}
    """
    resting = [open_signal(source, channel_names) for source in as_list(rest_recordings)]
    changes: dict[str, Any] = {"channels": label_list("channels", channels)} if channels else {}
    if resting:
        changes["rest"] = True
    changes |= settings or {}
    estimator = None if isinstance(method, str | os.PathLike) else method
    if estimator is None:
        recipe = load_recipe(str(method), changes)
    else:
        _check_estimator(estimator, "method should be a method's name, a recipe file or", ["fit"])
        if search or resting:
            raise InputError(
                "search and rest_recordings are for rtbci's own methods. Search inside the estimator, with "
                "GridSearchCV, and make rest one of its classes."
            )
        recipe = estimator_recipe(FOR_TRAINING | dotted(changes))
    wanted = given_classes(classes)
    opened = open_labelled(recordings, labels, wanted, channel_names)
    return training.train(
        recipe.with_usual_search() if search else recipe,
        opened,
        classes=wanted,
        rest_recordings=resting,
        participant=participant,
        estimator=estimator,
        progress=progress or (lambda share: None),
    )


def wrap(
    estimator: "BaseEstimator",
    *,
    channels: Sequence[str],
    sample_rate: float,
    band_hz: tuple[float, float] | None,
    window_s: float,
    unit: str,
    classes: Classes | None = None,
    settings: Mapping[str, Any] | None = None,
    participant: str = "",
) -> Profile:
    """Make a profile of an estimator that is already fitted. It is neither copied nor fitted again.

    Parameters
    ----------
    estimator : scikit-learn classifier
        Fitted on arrays of (windows, channels, samples). It needs `predict_proba`, `decision_function` or `predict`.
    channels : list of str
        Its channels, in its order.
    sample_rate : float
        Its rate in Hz. A live stream with another rate is resampled.
    band_hz : (float, float) or None
        The band of a causal Butterworth filter before it; None if it filters for itself.
    window_s : float
        Its window, from 0.25 to 4 s. That is ``round(window_s * sample_rate)`` samples.
    unit : {"uV", "V", "mV", "nV"}
        The unit of what it was fitted on. MNE gives volts.
    classes : list of str, or dict of str to marker, optional
        What each of its `classes_` stands for, in their order, as in ``["left", "right"]``. This is not needed where
        they are names such as "left_hand", or Graz codes such as 769.
    settings : dict, optional
        Changes to what surrounds it, as in ``{"smoothing_s": 1, "adaptation_s": 120}``. By default its
        probabilities go out as they are, except during artifacts.
    participant : str, optional
        A code for the person.

    Returns
    -------
    Profile
        For `Decoder`, `evaluate` and `run`. It cannot be saved.

    Raises
    ------
    InputError
        If the estimator cannot score a window of this shape, or its classes are unclear.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.linear_model import LogisticRegression
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import FunctionTransformer
    >>> windows, labels = np.random.default_rng(0).normal(0, 10, (20, 2, 128)), ["left", "right"] * 10
    >>> log_power = FunctionTransformer(lambda windows: np.log(windows.var(axis=2)))
    >>> fitted = make_pipeline(log_power, LogisticRegression()).fit(windows, labels)
    >>> rtbci.wrap(fitted, channels=["C3", "C4"], sample_rate=128, band_hz=(8, 30), window_s=1, unit="uV").classes
    {'left': 769, 'right': 770}
    """
    _check_estimator(estimator, "This should be", [])
    signal: dict[str, Any] = {"channels": label_list("channels", channels), "features.window_s": window_s}
    signal |= {"features.filter": "none"} if band_hz is None else {"features.bands_hz": [band_hz]}
    recipe = estimator_recipe(signal | dotted(settings or {}))
    return wrapping.wrap(estimator, recipe, sample_rate, given_unit(unit) or 1.0, given_classes(classes), participant)


def evaluate(
    profile: Profile | File,
    recordings: "Signal | Sequence[Signal]",
    *,
    labels: File | Sequence[File] = (),
    channel_names: Sequence[str] | None = None,
    unit: str | None = None,
    resample: bool = False,
    freeze: bool = False,
    report: File | None = None,
) -> dict[str, Any]:
    """Score a profile on recordings with cues, which are decoded as a live run would be.

    Parameters
    ----------
    profile : Profile or path
        What to score. Trials that it was trained on count only if there are no others, and the result then says so.
    recordings : path, Recording, mne.io.Raw or mne.Epochs, or a list of them
        The runs to score it on.
    labels : path or list of paths, optional
        Files with the classes of cues that are marked 783.
    channel_names : list of str, optional
        Names for the recordings' channels, in order.
    unit : {"V", "mV", "uV", "nV"}, optional
        What the values really are, if a recording is wrong about it.
    resample : bool, default False
        Whether to accept another sample rate than the profile's.
    freeze : bool, default False
        Whether to switch adaptation off.
    report : path, optional
        Where to write the report, as one HTML page.

    Returns
    -------
    dict
        What `rtbci evaluate --json` prints. The headline is under "control", and in words under "verdict" and
        "figures". Its caveats are under "warnings".

    Raises
    ------
    InputError
        If the recordings do not fit the profile, or lack a class.

    Examples
    --------
    >>> profile = rtbci.starter("recordings/sample.gdf")
    >>> rtbci.evaluate(profile, "recordings/sample.gdf")["at_chance"]
    False
    """
    loaded = profile if isinstance(profile, Profile) else load_profile(profile)
    opened = open_labelled(recordings, labels, loaded.classes, channel_names)
    evaluation = scoring.evaluate(loaded, opened, Decoding(resample, freeze, given_unit(unit)))
    if report:
        from rtbci.reports.profile_page import write_report

        write_report(Path(report), evaluation)
    return dict(json.loads(json.dumps(evaluation.summary())))


def starter(
    like: "Signal | None" = None,
    *,
    channels: Sequence[str] | None = None,
    sample_rate: float | None = None,
    channel_names: Sequence[str] | None = None,
    participant: str = "",
    classes: Classes | None = None,
    method: str = "auto",
) -> Profile:
    """Make a profile from other people's EEG, which needs no calibration.

    Parameters
    ----------
    like : path, Recording, mne.io.Raw or mne.Epochs, optional
        A recording whose cap and rate the profile is for. Nothing is learned from it.
    channels : list of str, optional
        The cap's labels. Beside `like`, the channels to use; by default all but its bad and flat ones.
    sample_rate : float, optional
        The rate in Hz. Without `like`, this and `channels` are needed.
    channel_names : list of str, optional
        Names for the channels of `like`, in order.
    participant : str, optional
        A code for the person.
    classes : list of str, or dict of str to marker, optional
        Left and right by default; or rest and one of left, right, hands and feet, as in ``["rest", "right"]``.
    method : {"auto", "auto-bispectrum", "auto-trsp"}, default "auto"
        The features.

    Returns
    -------
    Profile
        For `Decoder`, `evaluate` and `run`.

    Raises
    ------
    InputError
        If the cap has too few electrodes near the motor cortex, or there is no starter for these classes.

    Examples
    --------
    >>> rtbci.starter(channels=["C3", "Cz", "C4"], sample_rate=250).sample_rate
    250.0
    """
    wanted = given_classes(classes) or LEFT_AND_RIGHT
    if like is not None:
        own = open_signal(like, channel_names)
        return starter_among(
            own.described,
            own.original_channels,
            chosen=channels,
            rate=sample_rate or own.sample_rate,
            source=own.name,
            unusable=() if channels else _unusable(own),
            participant=participant,
            classes=as_marked(wanted, [own]),
            method=method,
            assumptions=assumptions_of([own]),
        )
    if not (channels and sample_rate):
        raise InputError("A starter needs a recording to be like, or both channels and a sample rate.")
    cap = describe([*map(Declared, channels)])
    return make_starter(cap, sample_rate, "This cap", participant=participant, classes=wanted, method=method)


def starter_among(
    described: Sequence[Channel],
    labels: Sequence[str],
    *,
    chosen: Sequence[str] | None,
    rate: float,
    source: str,
    unusable: Sequence[str] = (),
    **options: Any,
) -> Profile:
    """A starter for a source with these channels, whose own labels are `labels`. `options` are `make_starter`'s."""
    names = [channel.label for channel in described]
    used = match(chosen, names, source, "the starter") if chosen else range(len(names))
    without = [name for row, name in enumerate(names) if row not in used or name in unusable]
    return make_starter(described, rate, source, original_labels=labels, without=without, **options)


def _check_estimator(estimator: Any, expected: str, needed: list[str]) -> None:
    if isinstance(estimator, type):
        raise InputError(f"{estimator.__name__} is a class. Give an estimator, as in {estimator.__name__}().")
    if not (all(hasattr(estimator, name) for name in needed) and any(hasattr(estimator, name) for name in METHODS)):
        raise InputError(
            f"{expected} a scikit-learn classifier, with {''.join(f'{name} and ' for name in needed)}one of "
            f"{listing(METHODS)}. {type(estimator).__name__} is none. A pipeline must end in a classifier."
        )


def _unusable(recording: Recording) -> list[str]:
    flat = [own.label for own, still in zip(recording.described, is_flat(recording)) if still and own.kind is Kind.EEG]
    if flat:
        notice(f"Flat channels were left out: {listing(flat)}.")
    if recording.bad_channels:
        notice(f"Channels marked as bad were left out: {listing(recording.bad_channels)}.")
    return [*flat, *recording.bad_channels]
