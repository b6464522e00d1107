"""Profiles: a recipe and what was learned for one person, stored as JSON. Loading one runs no code."""

import base64
import hashlib
import json
import math
import os
import zlib
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from rtbci import __version__
from rtbci.arrays import Array, Arrays
from rtbci.decoding.controller import Controller
from rtbci.decoding.estimator import Scorer, in_words
from rtbci.decoding.events import CLASS_NAME, MAX_CLASSES
from rtbci.decoding.extractor import Extractor
from rtbci.decoding.matching import MAX_CHANNELS, MAX_RATE_HZ, match
from rtbci.decoding.recipe import MIN_RATE_HZ, Recipe
from rtbci.errors import InputError, explain, listing
from rtbci.options import Options, validate
from rtbci.storage import write_atomically
from rtbci.text import read_text

FORMAT = "rtbci-profile"
VERSION = 3
CHANCE_P = 0.025
MAX_BYTES = 128 * 2**20
_Labels = Annotated[list[str], Field(min_length=1, max_length=MAX_CHANNELS)]
_Share = Annotated[float, Field(ge=0, le=1)]
_Seconds = Annotated[float, Field(ge=0, le=60)]
Order = Literal["mixed", "blocks", "uneven files", "confounded"]
_Fingerprint = Annotated[str, Field(pattern=r"^[A-Za-z0-9+/]{432}$")]


class Score(Options):
    """The headline of some trials over `range_s` after the cue, with all that qualifies it.

    `p` is the chance of guessing so well, and 1 where no test is possible. `order` says how the classes lay in time.
    `left_out` counts trials by reason, and `not_decoded` has each state's share of the scored time. `trained_on` says
    that the profile learned from every one of the trials. Format 2 stored the first five fields only.
    """

    range_s: tuple[_Seconds, _Seconds]
    accuracy: _Share
    interval: tuple[_Share, _Share]
    p: _Share
    confusion: list[list[float]] = Field(default_factory=list)
    balanced_accuracy: _Share | None = None
    class_trials: list[int] = Field(default_factory=list)
    cross_validated: bool = True
    order: Order = "mixed"
    left_out: dict[str, int] = Field(default_factory=dict)
    not_decoded: dict[str, _Share] = Field(default_factory=dict)
    trained_on: bool = False
    simulated: bool = False
    stand_in: bool = False
    notes: list[str] = Field(default_factory=list)

    @property
    def trials(self) -> int:
        """How many trials count."""
        return sum(self.class_trials)

    @property
    def at_chance(self) -> bool:
        """Whether guessing could have given this result."""
        return self.p > CHANCE_P

    @property
    def nothing_decoded(self) -> bool:
        """Whether there was no output to score."""
        return sum(self.not_decoded.values()) > 0.999


class Pair(Options):
    """Two of a calibration's classes, cross-validated on their own trials."""

    classes: dict[str, int] = Field(min_length=2, max_length=2)
    score: Score


class Training(Options):
    """How a profile was made. Accuracies are cross-validated by trial; a starter has no trials, and so has none.

    `folders` says where each of `files` was. `population_fit` is how well the population model alone told these trials
    apart, as a mean over its spread; `swapped` that it did so the wrong way round. `dead_s` says for how long channels
    were flat or missing and not interpolated, and `left_out` which the operator excluded. `fingerprints`
    tell the training trials from new ones; they hold no signal. With more than two classes, `pairs` has every two of
    them, the best first, and `best_pair` is the score of that one less what picking it has added.
    """

    former_keys: ClassVar[dict[str, str]] = {"bridged": "interpolated"}

    participant: str
    created: str
    software: str
    files: list[str]
    trials: dict[str, int]
    range_s: tuple[_Seconds, _Seconds]
    score_time_s: _Seconds
    cv_accuracy: _Share | None
    cv_interval: tuple[_Share, _Share] | None
    chance_threshold: _Share | None
    cv_accuracy_over_time: list[_Share]
    chosen: dict[str, Any]
    cv_true_activations: _Share | None = None
    cv_false_activations_per_minute: float | None = None
    folders: list[str] = Field(default_factory=list)
    simulated: bool = False
    control: Score | None = None
    population_fit: float | None = None
    swapped: bool = False
    interpolated: dict[str, _Share] = Field(default_factory=dict)
    dead_s: dict[str, float] = Field(default_factory=dict)
    left_out: list[str] = Field(default_factory=list)
    suspicions: list[str] = Field(default_factory=list)
    fingerprint_channels: list[str] = Field(default_factory=list, max_length=5)
    fingerprints: list[_Fingerprint] = Field(default_factory=list)
    pairs: list[Pair] = Field(default_factory=list)
    best_pair: Score | None = None

    @classmethod
    def without_trials(cls, participant: str) -> Self:
        """For a profile that is made now, from none of this person's trials."""
        return cls(
            participant=participant,
            created=datetime.now().astimezone().isoformat(timespec="seconds"),
            software=f"rtbci {__version__}",
            files=[],
            trials={},
            range_s=(2.0, 4.0),
            score_time_s=2.5,
            cv_accuracy=None,
            cv_interval=None,
            chance_threshold=None,
            cv_accuracy_over_time=[],
            chosen={},
        )

    @property
    def at_chance(self) -> bool:
        """Whether guessing could have given this result."""
        if self.control:
            return self.control.at_chance
        return self.cv_accuracy is not None and self.cv_accuracy <= (self.chance_threshold or 0) + 1e-9


class Setup(Options):
    """The signal and the classes that a profile is for.

    `channels` are those of the training recording, under any names that the user gave; `original_channels` are
    its own labels; `inputs` are the ones that the decoder reads, and `places` where those are on the scalp.
    """

    sample_rate: float = Field(ge=MIN_RATE_HZ, le=MAX_RATE_HZ)
    channels: _Labels
    original_channels: _Labels
    inputs: _Labels
    amplitude_uv: float = Field(ge=0)
    places: dict[str, tuple[float, float, float]] = Field(default_factory=dict)
    classes: dict[Annotated[str, Field(pattern=f"^{CLASS_NAME}$")], Annotated[int, Field(ge=0, lt=2**31)]] = Field(
        min_length=2, max_length=MAX_CLASSES
    )


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """Everything that a `Decoder` needs. One with a `scorer`, a user's own estimator, lives in memory only."""

    name: str
    recipe: Recipe
    setup: Setup
    training: Training
    arrays: Arrays
    path: Path | None = None
    file_sha256: str = ""
    scorer: Scorer | None = None

    def __repr__(self) -> str:
        method = in_words(self.estimator) if self.scorer else self.recipe.name
        signal = f"{len(self.setup.inputs)} channels at {self.sample_rate:g} Hz"
        return f"<Profile {self.name}: {listing(self.classes)}, from {signal}, by {method}>"

    @cached_property
    def sha256(self) -> str:
        """The checksum of its file, or of the one that `save` would write."""
        return self.file_sha256 or hashlib.sha256(_as_text(self).encode()).hexdigest()

    @property
    def sample_rate(self) -> float:
        """The rate of the samples that the decoder takes."""
        return self.setup.sample_rate

    @property
    def channels(self) -> list[str]:
        """The channels of the training recording."""
        return self.setup.channels

    @property
    def classes(self) -> dict[str, int]:
        """Each class's name and marker code, in the order of the output."""
        return self.setup.classes

    @property
    def is_starter(self) -> bool:
        """Whether it has learned from other people alone."""
        return not (self.training.trials or self.scorer)

    @property
    def estimator(self) -> Any:
        """The user's own fitted estimator; None for one of rtbci's methods."""
        return self.scorer.estimator if self.scorer else None

    def estimator_in_words(self) -> str:
        """What the user's own estimator is, what it is given, and what is done with its answer."""
        recipe = self.recipe
        (options,) = self.recipe.features
        bands = listing(f"{low:g}-{high:g} Hz" for low, high in options.bands_hz)
        steps = ["EOG regression"] if recipe.eog_regression else []
        if options.spatial != "none":
            steps.append(f"a {options.spatial} filter")
        if options.filter in ("butterworth", "fir", "zero-phase"):
            steps.append(f"a band-pass of {bands} ({options.filter})")
        signal = f"the last {options.window_s:g} s of {listing(self.setup.inputs)} at {self.sample_rate:g} Hz"
        parts = [f"{in_words(self.estimator)}, on {signal}"]
        if steps:
            parts.append(f"after {' and '.join(steps)}")
        if extras := recipe.extras_in_words():
            parts.append(f"with {listing(extras)}")
        return ", ".join(parts)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the profile whole, or not at all.

        Parameters
        ----------
        path : path
            Where to, usually ending in ``.rtbci``. Missing folders are made.

        Returns
        -------
        None

        Raises
        ------
        InputError
            Rather than overwrite a recording, and for a profile with your own estimator.

        Examples
        --------
        >>> rtbci.starter(channels=["C3", "Cz", "C4"], sample_rate=250).save("profiles/starter.rtbci")
        """
        if self.scorer:
            raise InputError(
                f"This profile cannot be saved: it holds your own estimator, {in_words(self.estimator)}, and profiles "
                "on disk hold no code. Keep the script and the recordings, and train again. Or store the whole profile "
                "with joblib.dump(profile, path), and load only files that you trust, since loading those runs code."
            )
        text = _as_text(self)
        with write_atomically(Path(path)) as file:
            file.write(text)

    def rows_in(self, labels: list[str], source: str) -> list[int]:
        """Where the decoder's inputs are among `labels`. Names given in training apply again to the same labels."""
        named = self.channels if labels == self.setup.original_channels else labels
        return match(self.setup.inputs, named, source, f"profile {self.name}")

    def summary(self) -> dict[str, Any]:
        """How the profile was made, and how well it did.

        Returns
        -------
        dict
            What `rtbci info --json` prints of it, less the verdict's words. "control" is the cross-validated score,
            with its interval and caveats, and "at_chance" says whether guessing could have done as well.

        Examples
        --------
        >>> rtbci.load_profile("profiles/sample.rtbci").summary()["at_chance"]
        False
        """
        own = {"method": self.recipe.name, "timing": self.recipe.timing, "response_s": self.recipe.response_s}
        own["at_chance"] = self.training.at_chance
        own["bridged"] = self.training.interpolated  # These two are release 2's names.
        recipe = self.recipe.model_dump() | {"bridging": self.recipe.interpolation}
        training = self.training.model_dump(exclude={"fingerprint_channels", "fingerprints"})
        return own | self.setup.model_dump() | training | {"recipe": recipe}


def _as_text(profile: Profile) -> str:
    document: dict[str, Any] = {"format": FORMAT, "version": VERSION}
    document |= {part: getattr(profile, part).model_dump() for part in ("recipe", "setup", "training")}
    document["arrays"] = {name: _pack(array) for name, array in profile.arrays.items()}
    text = json.dumps(document, indent=1, allow_nan=False)
    if len(text) > MAX_BYTES:
        raise InputError(f"The profile would pass the limit of {MAX_BYTES // 2**20} MB. Use fewer features or trees.")
    return text + "\n"


def load_profile(path: str | os.PathLike[str]) -> Profile:
    """Read and check a profile. It is plain data, so loading it runs no code.

    Parameters
    ----------
    path : path
        A file from `rtbci train`, a calibration or `profile.save`, of this release or an earlier one.

    Returns
    -------
    Profile
        For `Decoder`, `evaluate` and `run`. It has `sample_rate`, `channels`, `classes` and `save`.

    Raises
    ------
    InputError
        If the file is missing, damaged or from a newer release.

    Examples
    --------
    >>> rtbci.load_profile("profiles/sample.rtbci").classes
    {'left': 769, 'right': 770}
    """
    file = Path(path)
    document = _read_document(file)
    source = f"Profile {file} is damaged"
    recipe, setup, training = _parts(document, source)
    try:
        arrays = {name: _unpack(name, **packed) for name, packed in document["arrays"].items()}
        profile = Profile(
            file.stem, recipe, setup, training, arrays, file.resolve(), hashlib.sha256(file.read_bytes()).hexdigest()
        )
        if not set(training.fingerprint_channels) <= set(setup.inputs):
            raise ValueError("its fingerprints are of channels that it does not read")
        extractor = Extractor(recipe, arrays, setup.sample_rate, profile.rows_in(setup.channels, "It"))
        Controller(recipe, arrays, setup.sample_rate, extractor.n_features, len(setup.classes))
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"{source}: {error}.") from None
    return profile


def peek_at_profile(path: Path) -> Profile:
    """All but the arrays, for a list of profiles. It cannot decode."""
    return Profile(path.stem, *_parts(_read_document(path), f"Profile {path} is damaged"), {}, path)


def _parts(document: dict[str, Any], source: str) -> tuple[Recipe, Setup, Training]:
    return (
        validate(Recipe, document.get("recipe"), source),
        validate(Setup, document.get("setup"), source),
        validate(Training, document.get("training"), source),
    )


def _read_document(file: Path) -> dict[str, Any]:
    try:
        if file.is_file() and file.stat().st_size:
            with file.open("rb") as stream:
                if b"{" not in stream.read(8):
                    raise InputError(f"{file} is not an rtbci profile. `rtbci train` and `rtbci calibrate` make one.")
        document = json.loads(read_text(file, MAX_BYTES))
    except OSError as error:
        raise InputError(explain(error)) from None
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"Profile {file} is truncated or damaged: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{file} is not an rtbci profile.")
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"Profile {file} is from a newer rtbci (format {version}; this one reads {VERSION}). Upgrade rtbci."
        )
    if not isinstance(version, int) or version < 1:
        raise InputError(f"Profile {file} is damaged: it has no known format version.")
    return document


def _pack(array: Array) -> dict[str, Any]:
    raw = np.ascontiguousarray(array, "<f8").tobytes()
    return {"shape": list(array.shape), "crc32": zlib.crc32(raw), "float64": base64.b64encode(raw).decode()}


def _unpack(name: str, shape: list[int], crc32: int, float64: str) -> Array:
    raw = base64.b64decode(float64, validate=True)
    whole_numbers = len(shape) <= 3 and all(isinstance(size, int) for size in shape)
    if not whole_numbers or zlib.crc32(raw) != crc32 or len(raw) != 8 * math.prod(shape):
        raise ValueError(f"the array {name} does not match its checksum or shape")
    array = np.frombuffer(raw, "<f8").reshape(shape)
    if not (np.abs(array) < 1e60).all():
        raise ValueError(f"the array {name} holds a value that is not a usable number")
    return array
