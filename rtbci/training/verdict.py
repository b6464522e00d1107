"""What a profile's cross-validation means for the participant, in plain words."""

from dataclasses import dataclass
from enum import StrEnum

from rtbci.decoding.profile import Profile, Training
from rtbci.errors import listing

# As kappa: 70 % of two classes is the least that control needs, and 80 % is good.
_USEFUL_KAPPA, _GOOD_KAPPA = 0.4, 0.6


class Grade(StrEnum):
    """UNSURE is a result within reach of guessing whose interval still holds useful control."""

    GOOD = "good"
    WEAK = "weak"
    UNSURE = "too few trials"
    NONE = "at chance"
    UNTRIED = "untried"


_WORDS = {
    Grade.GOOD: ("Good control", "Save the profile and go on to feedback."),
    Grade.WEAK: (
        "Some control",
        "Feedback will often be wrong. More trials may help, and so may a feedback run followed by retraining.",
    ),
    Grade.UNSURE: (
        "Too few trials to say",
        "Guessing could have done as well, but so could useful control. Record more trials.",
    ),
    Grade.NONE: (
        "The result is at chance",
        "These trials show no control, so feedback would be random. Check the electrodes over C3 and C4, ask the "
        "participant to feel the movement rather than picture it, and record more trials.",
    ),
    Grade.UNTRIED: ("A starter", "It has learned from other people only. Calibration usually adds to it."),
}


@dataclass(frozen=True)
class Verdict:
    """`warnings` are about the equipment, and about what the result rests on."""

    grade: Grade
    headline: str
    figures: str
    advice: str
    warnings: list[str]


def _accuracy(training: Training) -> tuple[float, tuple[float, float]] | None:
    """Profiles of version 1 were judged at one instant."""
    if training.control:
        return training.control.accuracy, training.control.interval
    return (training.cv_accuracy or 0.0, training.cv_interval) if training.cv_interval else None


def grade(training: Training, n_classes: int) -> Grade:
    """How good the held-out trials were."""
    if not (found := _accuracy(training)):
        return Grade.UNTRIED
    kappa, best_kappa = ((share * n_classes - 1) / (n_classes - 1) for share in (found[0], found[1][1]))
    if training.at_chance:
        return Grade.UNSURE if best_kappa >= _USEFUL_KAPPA else Grade.NONE
    return Grade.GOOD if kappa >= _GOOD_KAPPA else Grade.WEAK


def judge(profile: Profile) -> Verdict:
    """The verdict on a profile."""
    training, figures = profile.training, ""
    own = grade(training, len(profile.classes))
    if found := _accuracy(training):
        when = " from {:g} to {:g} s after the cue".format(*training.control.range_s) if training.control else ""
        figures = (
            f"Cross-validated accuracy {100 * found[0]:.0f} %{when} (95 % interval {100 * found[1][0]:.0f} to "
            f"{100 * found[1][1]:.0f} %) over {sum(training.trials.values())} trials. "
            f"Guessing gives {100 / len(profile.classes):.0f} % on average."
        )
    headline, advice = _WORDS[own]
    return Verdict(own, headline + " (simulated EEG)" * training.simulated, figures, advice, findings(training))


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
        said.append(f"Channels were flat, at their rail or missing: {named}. Trials without signal were left out.")
    return said + training.suspicions
