"""What a score means for the participant, in plain words."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import scipy

from rtbci.decoding.profile import Profile
from rtbci.decoding.training_record import Score, Training
from rtbci.errors import listing
from rtbci.training.transfer.contrasts import contrast_of
from rtbci.trials import wording

# As kappa: 70 % of two classes is the least that control needs, and 80 % is good.
_USEFUL_KAPPA, _GOOD_KAPPA = 0.4, 0.6


class Grade(StrEnum):
    """UNSURE is a result within reach of guessing whose interval still holds useful control."""

    GOOD = "good"
    WEAK = "weak"
    UNSURE = "too few trials"
    NONE = "at chance"
    UNTRIED = "untried"
    CONFOUNDED = "confounded"
    TRAINED_ON = "trained on"
    NOT_DECODED = "not decoded"


_WORDS = {
    Grade.GOOD: ("Good control", "Save the profile and go on to feedback."),
    Grade.WEAK: (
        "Some control",
        "Feedback will often be wrong. More trials may help, and so may a feedback run followed by retraining.",
    ),
    Grade.UNSURE: (
        "Too few trials to say",
        "These trials rule out neither guessing nor useful control. Record more trials.",
    ),
    Grade.NONE: (
        "The result is at chance",
        "These trials show no control, so feedback would be random. Check the electrodes over C3 and C4, ask the "
        "participant to feel the movement rather than picture it, and record more trials.",
    ),
    Grade.UNTRIED: ("A starter", "It has learned from other people only. Calibration usually adds to it."),
    Grade.CONFOUNDED: (
        "Control cannot be told from drift",
        "Record again with the cues of all classes mixed in each run, or in three or more blocks a class that take "
        "turns. Give the files in the order in which they were recorded.",
    ),
    Grade.TRAINED_ON: ("No verdict: these trials were trained on", "Score a run that the profile has not seen."),
    Grade.NOT_DECODED: ("No verdict: nothing was decoded", "Check the channels that the profile reads."),
}
_TRY_OTHER_PAIRS = (
    "Many who cannot tell left from right can tell a hand from rest. Calibrate with rest, left and right, and the "
    "verdict will offer the best pair."
)


@dataclass(frozen=True)
class BestPair:
    """The best two of a calibration's classes. `score`, `grade` and `words` allow for its having been picked."""

    classes: dict[str, int]
    grade: Grade
    words: str
    score: Score

    def summary(self) -> dict[str, Any]:
        """As plain data."""
        return {"classes": self.classes, "grade": str(self.grade), "words": self.words, **self.score.model_dump()}


@dataclass(frozen=True)
class Verdict:
    """`warnings` are about the equipment, and about what the result rests on."""

    grade: Grade
    headline: str
    figures: str
    advice: str
    warnings: list[str]
    best_pair: BestPair | None = None

    def summary(self) -> dict[str, Any]:
        """Its part of the JSON."""
        return {"grade": str(self.grade), "verdict": self.headline, "figures": self.figures, "warnings": self.warnings}


def score_of(training: Training) -> Score | None:
    """A profile's cross-validation, whatever its format; a starter has none."""
    known = {"class_trials": list(training.trials.values()), "simulated": training.simulated}
    if training.control:
        return training.control.model_copy(update=known)
    if training.cv_accuracy is None or training.cv_interval is None:
        return None
    # Format 1 was judged at one instant, by the binomial test.
    n_trials = max(sum(training.trials.values()), 1)
    commonest = max(training.trials.values(), default=1)
    p = scipy.stats.binom.sf(math.ceil(training.cv_accuracy * n_trials - 1e-6) - 1, n_trials, commonest / n_trials)
    instant = (training.score_time_s, training.score_time_s)
    score = Score(range_s=instant, accuracy=training.cv_accuracy, interval=training.cv_interval, p=float(p))
    return score.model_copy(update=known)


def grade(training: Training, n_classes: int) -> Grade:
    """How good the held-out trials were."""
    return _grade(score, n_classes) if (score := score_of(training)) else Grade.UNTRIED


def _grade(score: Score, n_classes: int) -> Grade:
    def kappa(accuracy: float) -> float:
        return (accuracy * n_classes - 1) / (n_classes - 1)

    if score.nothing_decoded:
        return Grade.NOT_DECODED
    if score.trained_on:
        return Grade.TRAINED_ON
    if score.order == "confounded":
        return Grade.CONFOUNDED
    if score.at_chance:
        return Grade.UNSURE if kappa(score.interval[1]) >= _USEFUL_KAPPA else Grade.NONE
    return Grade.GOOD if kappa(score.least_accuracy) >= _GOOD_KAPPA else Grade.WEAK


def judge(profile: Profile, *, fixed_classes: bool = False) -> Verdict:
    """The verdict on a profile. Where a design has `fixed_classes`, it advises no others."""
    if score := score_of(profile.training):
        verdict = judge_score(score, len(profile.classes), findings(profile.training))
        if fixed_classes:
            return verdict
        contrast = contrast_of(profile.classes)
        if contrast and not contrast.is_switch and verdict.grade in (Grade.UNSURE, Grade.NONE):
            return replace(verdict, advice=f"{verdict.advice} {_TRY_OTHER_PAIRS}")
        return replace(verdict, best_pair=_best_pair(profile.training, score))
    headline, advice = _WORDS[Grade.UNTRIED]
    return Verdict(Grade.UNTRIED, headline, figures="", advice=advice, warnings=[])


def _best_pair(training: Training, whole: Score) -> BestPair | None:
    if not (training.best_pair and training.pairs):
        return None
    shared = {name: getattr(whole, name) for name in ("simulated", "stand_in", "not_decoded")}
    classes = training.pairs[0].classes
    score = training.best_pair.model_copy(update=shared)
    own = _grade(score, 2)
    first, second = classes
    words = (
        f"The best of {len(training.pairs)} pairs is {first} against {second}. {_WORDS[own][0]}. "
        f"{wording.figures(score)} These figures allow for its having been picked."
    )
    return BestPair(classes, own, words, score)


def judge_score(score: Score, n_classes: int, findings: Sequence[str] = ()) -> Verdict:
    """The verdict on any score. `findings` come before its own caveats."""
    own = _grade(score, n_classes)
    headline, advice = _WORDS[own]
    if score.simulated:
        headline += f" ({wording.source_of(score)})"
    return Verdict(own, headline, wording.figures(score), advice, [*findings, *wording.caveats(score)])


def made_up_origin(training: Training) -> str:
    """What a profile was trained on, if that was no person's own EEG; else empty."""
    if training.control and training.control.stand_in:
        return "a stand-in's EEG"
    return "simulated EEG" if training.simulated else ""


def findings(training: Training) -> list[str]:
    """What the operator should know of the equipment."""
    said = []
    if training.swapped:
        said.append(
            "Left and right look swapped: the rhythms fall on the side of the imagined hand, where in other people "
            "they fall opposite. The profile follows these trials. Check the cues, and the electrodes' left and right."
        )
    if training.interpolated:
        named = listing(f"{label} ({100 * share:.0f} % of the time)" for label, share in training.interpolated.items())
        said.append(f"Bad electrodes were interpolated from the others: {named}.")
    if training.dead_s:
        named = listing(f"{label} for {seconds:.0f} s" for label, seconds in training.dead_s.items())
        said.append(f"Channels were flat, at their rail or missing: {named}.")
    return said + training.suspicions
