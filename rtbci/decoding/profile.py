"""Profiles: a recipe and what was learned for one person."""

import hashlib
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from rtbci.arrays import Arrays
from rtbci.decoding import training_record
from rtbci.decoding.controller import Controller
from rtbci.decoding.estimator import Scorer, in_words, processing_in_words
from rtbci.decoding.events import CLASS_NAME, MAX_CLASSES
from rtbci.decoding.extractor import Extractor
from rtbci.decoding.matching import MAX_CHANNELS, MAX_RATE_HZ, match
from rtbci.decoding.profile_file import document_text, read_document, unpack
from rtbci.decoding.recipe import MIN_RATE_HZ, Recipe
from rtbci.decoding.training_record import Training
from rtbci.errors import InputError, explain, listing
from rtbci.options import Options, validate
from rtbci.storage import write_atomically

# Release 3 defined these here, and a profile that was stored with joblib.dump looks for them under this module.
Score, Pair = training_record.Score, training_record.Pair
_Labels = Annotated[list[str], Field(min_length=1, max_length=MAX_CHANNELS)]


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
        """The user's own estimator with all that surrounds it, for a record or a report."""
        return processing_in_words(self.estimator, self.recipe, self.setup.inputs, self.sample_rate)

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

    def rows_in(self, labels: list[str], source: str, advice: str = "") -> list[int]:
        """Where the decoder's inputs are among `labels`. Names given in training apply again to the same labels."""
        named = self.channels if labels == self.setup.original_channels else labels
        return match(self.setup.inputs, named, source, f"profile {self.name}", advice)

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
    parts = {part: getattr(profile, part).model_dump() for part in ("recipe", "setup", "training")}
    return document_text(parts, profile.arrays)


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
    document = read_document(file)
    source = f"Profile {file} is damaged"
    recipe, setup, training = _parts(document, source)
    try:
        arrays = {name: unpack(name, **packed) for name, packed in document["arrays"].items()}
        profile = Profile(
            file.stem, recipe, setup, training, arrays, file.resolve(), hashlib.sha256(file.read_bytes()).hexdigest()
        )
        if not set(training.fingerprint_channels) <= set(setup.inputs):
            raise ValueError("its fingerprints are of channels that it does not read")
        extractor = Extractor(recipe, arrays, setup.sample_rate, profile.rows_in(setup.channels, "It"))
        Controller(recipe, arrays, setup.sample_rate, extractor.n_features, len(setup.classes))
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"{source}: {explain(error)}.") from None
    return profile


def peek_at_profile(path: Path) -> Profile:
    """All but the arrays, for a list of profiles. It cannot decode."""
    return Profile(path.stem, *_parts(read_document(path), f"Profile {path} is damaged"), {}, path)


def _parts(document: dict[str, Any], source: str) -> tuple[Recipe, Setup, Training]:
    return (
        validate(Recipe, document.get("recipe"), source),
        validate(Setup, document.get("setup"), source),
        validate(Training, document.get("training"), source),
    )
