"""What a profile says of its own training: the trials, and how well it did on them."""

from datetime import datetime
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from rtbci import __version__
from rtbci.options import Options

CHANCE_P = 0.025
_STANDARD_ERRORS_AN_INTERVAL = 1.96  # On each side.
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
        """Whether control cannot be claimed. That takes both the test against chance and an accuracy that shows it."""
        return self.p > CHANCE_P or not self._accuracy_shows_control

    @property
    def _accuracy_shows_control(self) -> bool:
        """The test only finds that the output goes with the classes, which it may do and still name the wrong one.

        With two classes the accuracy must be a standard error above chance. With more, the test passes as soon as any
        two of them differ, so the whole interval must be above chance.
        """
        n_classes = len(self.class_trials or self.confusion) or 2
        margin = (self.accuracy - self.interval[0]) / (_STANDARD_ERRORS_AN_INTERVAL if n_classes == 2 else 1)
        return self.least_accuracy - margin > 1 / n_classes

    @property
    def least_accuracy(self) -> float:
        """The lower of plain and balanced accuracy, since leaning to the commonest class is no control."""
        return self.accuracy if self.balanced_accuracy is None else min(self.accuracy, self.balanced_accuracy)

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
    them, the best first, and `best_pair` is the score of that one less what picking it has added. `assumptions`
    are what the files did not state, and `markers` those that were taken as a class's cues under another code.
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
    assumptions: list[str] = Field(default_factory=list)
    markers: dict[str, list[str]] = Field(default_factory=dict)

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
