"""The tables of tools/people.py for a hand against rest. Rest has twice a hand's trials, so each class counts alike."""

from unittest import mock

import numpy as np
from cohort import HEADER, Cohort, Table, percent, row
from first_commands import by_probability
from fit_population import ELECTRODES, starter_evaluation
from physionet import HAND_RUNS, HANDS, SCORED, SWITCH, Person, balanced_course
from scipy.signal import windows

from rtbci import Decoder
from rtbci.arrays import Array
from rtbci.decoding.decisions import Decisions
from rtbci.decoding.decoder import push_with_events
from rtbci.decoding.profile import Profile
from rtbci.decoding.recipe import load_recipe
from rtbci.dsp.hops import hops_in
from rtbci.evaluation.evaluate import evaluate
from rtbci.evaluation.offline import command_track
from rtbci.formats.recording import Recording
from rtbci.intake.words import parse_classes
from rtbci.training.train import train
from rtbci.training.transfer.population import Population
from rtbci.training.transfer.starter import make_starter
from rtbci.training.verdict import judge
from rtbci.trials.finding import find_trials

_LINGERS_S, _FADE_S = 1.5, 0.1
_HALF_MINUTE_HOPS, _HALF_MINUTES = 300, 11


def _calibrated(person: Person, model: Population, classes: dict[str, int] = SWITCH) -> Profile:
    return train(load_recipe("auto"), person.runs(4, 8), classes=classes, population=model)


def _switch_of(person: Person, model: Population) -> tuple[Array, Array, Array, list[float]]:
    starter = starter_evaluation(person, model, HAND_RUNS, ELECTRODES, classes=parse_classes("rest=T0,right"))
    profile = _calibrated(person, model)
    found = evaluate(profile, person.runs(12))
    with mock.patch.object(Decoder, "cue"):
        uncued = evaluate(profile, person.runs(12))
    shares = [np.mean(found.distance[found.labels == label][:, SCORED] > 0) for label in (0, 1)]
    return balanced_course(starter), balanced_course(found), balanced_course(uncued), shares


def switch(cohort: Cohort) -> Table:
    """The right hand against rest: the starter over the three runs joined, and `auto` on R12."""
    starters, calibrated, uncued, shares = zip(*cohort.each(_switch_of))
    return [
        ["Right hand against rest", *HEADER, "Rest taken for the hand", "The hand taken for it"],
        [*row("starter, no calibration", starters), "", ""],
        [*row("auto", calibrated), *map(percent, np.mean(shares, axis=0))],
        [*row("auto, not told of the cues", uncued), "", ""],
    ]


def spliced_rest(run: Recording) -> Array:
    """Half a minute of a run's rest that can be played in a loop: the late part of each pause, cross-faded."""
    rate = run.sample_rate
    fade = round(_FADE_S * rate)
    signal = run.signal
    loop = np.zeros((len(signal), round(30 * rate)))
    at = 0
    pauses = [signal[:, t.cue + round(_LINGERS_S * rate) : t.end] for t in find_trials(run, SWITCH) if not t.label]
    while at < loop.shape[1]:
        piece = pauses[0][:, : loop.shape[1] + fade - at]
        taper = np.sqrt(windows.tukey(piece.shape[1], 2 * fade / piece.shape[1]))
        loop[:, (at + np.arange(piece.shape[1])) % loop.shape[1]] += (piece - piece.mean(axis=1, keepdims=True)) * taper
        at += piece.shape[1] - fade
        pauses = [*pauses[1:], pauses[0]]
    return loop


def _after(profile: Profile, rest: Array, before: Recording | None) -> tuple[Decisions, list[int]]:
    """The decisions over a run, if there is one, and then five and a half minutes of rest; and the hops of the cues."""
    decoder = Decoder(profile)
    tables, cues = [], []
    if before is not None:
        tables.append(push_with_events(decoder, before.signal, before.events).table)
        cues = [hops_in(e.sample, before.sample_rate) for e in before.events if e.code in profile.classes.values()]
        decoder.gap()
    return Decisions(np.vstack([*tables, decoder.push(np.tile(rest, _HALF_MINUTES)).table]), 2), cues


def taken_for_the_hand(profile: Profile, rest: Array, before: Recording | None = None) -> list[float]:
    """The share in the first half minute of rest, and in the half minute after five minutes of it.

    Then the commands in the first and in the last minute: by the profile's marks, and by a probability of 0.7.
    """
    decisions, cues = _after(profile, rest, before)
    of_rest = slice(-_HALF_MINUTES * _HALF_MINUTE_HOPS, None)
    states, distances = (own[of_rest].reshape(_HALF_MINUTES, -1) for own in (decisions.state, decisions.distance))
    both = (states[0] == 0) & (states[-1] == 0)
    found = [float(np.sum(distances[half][both] > 0) / max(both.sum(), 1)) for half in (0, -1)]
    for rule in (profile, by_probability(profile)):
        given = (command_track(rule, decisions, cues)[of_rest] >= 0).reshape(_HALF_MINUTES, -1)
        found += [given[:2].sum(), given[-2:].sum()]
    return found


def _long_rest_of(person: Person, model: Population) -> list[list[float]]:
    (run,) = person.runs(12)
    profile = _calibrated(person, model)
    starter = make_starter(run.described, run.sample_rate, "It", classes=SWITCH, population=model)
    rest = spliced_rest(run)
    return [
        taken_for_the_hand(profile, rest),
        taken_for_the_hand(profile, rest, run),
        taken_for_the_hand(starter, rest),
        taken_for_the_hand(starter, rest, run),
    ]


def long_rest(cohort: Cohort) -> Table:
    """The same half minute of R12's rest is played again and again, for everyone."""
    titles = (
        "auto, at rest from the start",
        "auto, after a run of trials",
        "starter, at rest from the start",
        "starter, after a run of trials",
    )
    shares = np.mean(cohort.each(_long_rest_of), axis=0)
    header = ["Rest taken for the hand", "First half minute", "After five minutes"]
    table = [[*header, "Commands in the first, the last minute", "The same by a probability of 0.7"]]
    for title, own in zip(titles, shares):
        table.append(
            [title, *map(percent, own[:2]), *(f"{first:.1f}, {last:.1f}" for first, last in (own[2:4], own[4:]))]
        )
    return table


def _best_pair_of(person: Person, model: Population) -> tuple[str, float, float, Array]:
    profile = _calibrated(person, model, {"rest": 0, **HANDS})
    offered = judge(profile).best_pair
    later = balanced_course(evaluate(_calibrated(person, model, offered.classes), person.runs(12)))
    picked = profile.training.pairs[0].score.balanced_accuracy
    return ", ".join(offered.classes), picked, offered.score.balanced_accuracy, later


def best_pair(cohort: Cohort) -> Table:
    """Each person's pair of left, right and rest, as the verdict offers it after R04 and R08, and then on R12."""
    pairs, picked, offered, later = map(np.array, zip(*cohort.each(_best_pair_of)))
    table = [["Pair", *HEADER, "Its cross-validation", "The verdict's figure"]]
    for title, own in {"each person's best": pairs != "", **{pair: pairs == pair for pair in np.unique(pairs)}}.items():
        table.append([*row(title, later[own]), percent(picked[own].mean()), percent(offered[own].mean())])
    return table
