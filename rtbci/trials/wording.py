"""A score in words. Whatever shows a score takes its words from here, so that the figure never stands alone."""

import numpy as np

from rtbci.decoding.training_record import CHANCE_P, Score
from rtbci.errors import listing
from rtbci.trials.finding import Reason

_WORTH_NAMING = 0.05
_UNEVEN_LEAD = 0.15
_REASONS: dict[str, str] = {
    Reason.REJECTED: "marked as rejected",
    Reason.MARKED_BAD: "under a span marked as bad",
    Reason.SHORT: "ended too early",
    Reason.NO_SIGNAL: "without signal, as a channel was flat or missing",
    Reason.REPEATED: "repeated",
    Reason.TRAINED_ON: "used in training this profile",
}
_ORDERS = {
    "blocks": "The classes came in blocks, so the test counts blocks, not trials. Mixed cues would show more.",
    "uneven files": (
        "The files hold the classes in different shares, so differences between files can raise the accuracy. "
        "The test against chance compares trials within each file only."
    ),
    "confounded": (
        "Class and time go together: the classes came in too few blocks, so control cannot be told from drift, "
        "and the accuracy shows nothing. Record again with the classes' cues mixed in each run."
    ),
}


def figures(score: Score) -> str:
    """The accuracy, its interval and its test, with a word on each caveat."""
    if score.nothing_decoded:
        return f"No accuracy: nothing was decoded in {score.trials} trials{_in_brief(score)}."
    start_s, stop_s = score.range_s
    when = f"at {start_s:g} s" if start_s == stop_s else f"from {start_s:g} to {stop_s:g} s"
    low, high = (f"{100 * share:.0f}" for share in score.interval)
    name = "Cross-validated accuracy" if score.cross_validated else "Accuracy"
    return (
        f"{name} {100 * score.accuracy:.0f} % {when} after the cue (95 % interval {low} to {high} %) "
        f"over {score.trials} trials{_in_brief(score)}. {_against_chance(score)}"
    )


def _in_brief(score: Score) -> str:
    words = []
    if score.simulated:
        words.append(source_of(score))
    if score.trained_on:
        words.append("all trained on")
    if score.left_out:
        words.append(f"{sum(score.left_out.values())} more left out")
    if (share := sum(score.not_decoded.values())) >= _WORTH_NAMING and not score.nothing_decoded:
        words.append(f"{100 * share:.0f} % of the time not decoded")
    if score.order != "mixed":
        words.append("class goes with file" if score.order == "uneven files" else "class goes with time")
    return f" ({'; '.join(words)})" if words else ""


def source_of(score: Score) -> str:
    """What to call a signal that no person gave in answer to these cues."""
    return "stand-in" if score.stand_in else "simulated EEG"


def _against_chance(score: Score) -> str:
    if score.trained_on or score.order == "confounded":
        return "No test against chance is possible."
    p = "p < 0.001" if score.p < 0.001 else f"p = {score.p:.2g}"
    guessing = f"Guessing gives {100 / len(score.class_trials):.0f} % on average"
    if score.p > CHANCE_P:
        return f"{guessing}; against it, {p}, and control is claimed only below {CHANCE_P:g}."
    if score.at_chance:
        return f"{guessing}. The output goes with the classes ({p}), but is right too seldom to show control."
    return f"{guessing}; against it, {p}."


def caveats(score: Score) -> list[str]:
    """What went wrong, or limits the figure, gravest first."""
    said = []
    if score.trained_on:
        said.append("The profile was trained on all these trials. Scores on training data flatter: score a new run.")
    if score.order != "mixed":
        said.append(_ORDERS[score.order])
    if (share := sum(score.not_decoded.values())) >= _WORTH_NAMING:
        states = listing(f"{state} {100 * own:.0f} %" for state, own in score.not_decoded.items() if own >= 0.005)
        said.append(f"{100 * share:.0f} % of the scored time was not decoded, and counts as a guess: {states}.")
    if score.left_out:
        said.append(left_out(score.left_out))
    shares = np.array(score.class_trials) / max(score.trials, 1)
    if score.balanced_accuracy is not None and shares.max() > 1 / len(shares) + _UNEVEN_LEAD:
        said.append(
            f"The classes are unequal: always naming the commonest gives {100 * shares.max():.0f} %. "
            f"With each class counted alike, the accuracy is {100 * score.balanced_accuracy:.0f} %."
        )
    return said + score.notes


def origin(score: Score) -> list[str]:
    """A sentence on a signal that no person gave, for a page that may be passed on. It is no fault, so no warning."""
    if score.stand_in:
        return ["This is recorded EEG, played by a stand-in. Nobody answered these cues or saw the feedback."]
    return ["This EEG is simulated, and says nothing about a person."] if score.simulated else []


def left_out(counts: dict[str, int]) -> str:
    """A sentence on the trials that do not count."""
    total = sum(counts.values())
    words = [_REASONS.get(reason, reason) for reason in counts]
    reasons = words[0] if len(words) == 1 else "; ".join(f"{n} {own}" for n, own in zip(counts.values(), words))
    return f"{total} {'trial was' if total == 1 else 'trials were'} left out: {reasons}."
