from itertools import permutations

import intervals
import no_control
import numpy as np
import pytest
from fit_population import THREE
from scipy import stats

import rtbci
from rtbci.decoding.events import LEFT_AND_RIGHT
from rtbci.decoding.recipe import load_recipe
from rtbci.training.train import train
from rtbci.training.verdict import Grade, judge, judge_score
from rtbci.trials.evidence import chance_threshold, interval, score_trials, wilson_interval
from rtbci.trials.finding import find_trials
from rtbci.trials.folds import blocks_by_chance, blocks_of, order_of, split
from tests.helpers import altered, simulated


def design(text):
    """Labels and files, from a letter for each trial and a space between files."""
    files = [number for number, word in enumerate(text.split()) for _ in word]
    return np.array(["LRF".index(letter) for letter in text.replace(" ", "")]), np.array(files)


def scored(margins, labels, files=None, cross_validated=False):
    outputs = np.stack([0 * margins, margins], axis=2)
    return score_trials(
        outputs, labels, 0 * labels if files is None else files, slice(None), cross_validated=cross_validated
    )


def test_interval_and_chance_threshold_of_a_count():
    assert wilson_interval(0.8, 40) == pytest.approx(tuple(stats.binomtest(32, 40).proportion_ci(method="wilson")))
    assert chance_threshold(np.arange(40) % 2) == 26 / 40
    assert chance_threshold(np.array([0] * 30 + [1] * 10)) > 0.75


def test_the_runs_test_has_the_moments_of_all_orders():
    counts = [blocks_of(np.array(order))[-1] + 1 for order in set(permutations([0, 0, 0, 1, 1, 2, 2]))]
    assert blocks_by_chance(np.array([3, 2, 2])) == pytest.approx((np.mean(counts), np.var(counts)))


@pytest.mark.parametrize(
    ("text", "order"),
    [
        ("LRRLLLRLRRLR RLLRLRRRLLRL", "mixed"),
        ("LRLRLRLR", "mixed"),
        ("LLLLRRRR", "confounded"),
        ("LLLLLL LLLLLL LLLLLL RRRRRR RRRRRR RRRRRR", "confounded"),
        ("LLLLLLRRRRRRLLLLLLRRRRRR", "confounded"),
        ("LLLLLLLLLLRLRLRRRRRRRRRR", "confounded"),
        ("LRLRRLLRLRRLFFFFFFFFFFFF", "confounded"),
        ("LLLLL RRRRR LLLLL RRRRR LLLLL RRRRR", "blocks"),
        ("LLRLLLRLLLRLLRL RRLRRRLRRLRRRLR", "uneven files"),
    ],
)
def test_how_the_classes_lie(text, order):
    assert order_of(*design(text)) == order


def test_folds_hold_each_trial_out_once():
    labels = np.arange(23) % 3
    folds = list(split(np.arange(23), labels, 5))
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(23))
    assert all(not set(own) & set(test) and len(set(labels[test])) == 3 for own, test in folds)


def test_folds_are_whole_blocks():
    labels, blocks = design("LLLLL RRRR LLLLLL RRRRR LLLL RRRRRR LLLLL")
    folds = list(split(np.arange(len(labels)), labels, 5))
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(len(labels)))
    assert all(not set(blocks[own]) & set(blocks[test]) and len(set(labels[test])) == 2 for own, test in folds)


def test_the_test_is_that_of_a_regression_on_class_file_and_time():
    labels, files = design("LRRLLLRLRRLR RLLRLRRRLLRL")
    margins = np.random.default_rng(0).normal(0.7 * labels + 3 * files, 1)
    terms = np.column_stack([labels, files, 1 - files, np.arange(24)])
    weights, (squares,), *_ = np.linalg.lstsq(terms, margins)
    t = weights[0] / np.sqrt(squares / 20 * np.linalg.inv(terms.T @ terms)[0, 0])
    assert scored(margins[:, None], labels, files).p == pytest.approx(stats.t.sf(t, 20))


def test_blocks_are_tested_as_blocks():
    labels, blocks = design("LLLLL RRRRR LLLLL RRRRR LLLLL RRRRR LLLLL RRRRR")
    random = np.random.default_rng(0)
    margins = random.normal(labels, 0.2) + random.normal(0, 1, 8)[blocks]
    means = margins.reshape(8, 5).mean(axis=1)
    expected = stats.ttest_ind(means[1::2], means[::2], alternative="greater").pvalue
    assert scored(margins[:, None], labels).p == pytest.approx(expected)


@pytest.mark.parametrize("covers", [intervals.new_trials, intervals.cross_validated])
def test_the_interval_holds_the_truth_as_often_as_it_says(covers):
    random = np.random.default_rng(0)
    cases = [(n, truth, steadiness) for n in (16, 40) for truth in (0.5, 0.7, 0.8) for steadiness in (0.4, 1.0)]
    assert 0.93 <= np.mean([covers(random, *case) for case in cases for _ in range(60)]) <= 0.98


def test_a_flaw_does_not_raise_the_interval():
    lows = [interval(np.r_[np.ones(8), np.full(8, share)])[0] for share in np.linspace(1, 0, 30)]
    assert (np.diff(lows) <= 0).all()


@pytest.mark.parametrize(
    ("n_trials", "effect", "usual"),
    [(8, 0.5, Grade.UNSURE), (200, 0, Grade.NONE), (100, 0.6, Grade.WEAK), (30, 2, Grade.GOOD)],
)
def test_too_few_trials_is_not_no_control(n_trials, effect, usual):
    random, labels = np.random.default_rng(0), np.arange(n_trials) % 2
    grades = []
    for _ in range(40):
        margins = random.normal(effect * (2 * labels[:, None] - 1), 1) + random.normal(0, 0.5, (n_trials, 30))
        grades.append(judge_score(scored(margins, labels, cross_validated=True), 2).grade)
    assert grades.count(usual) >= 30


def test_leaning_to_the_commonest_class_is_not_good_control():
    labels = (np.arange(100) % 5 == 0).astype(int)
    verdict = judge_score(scored(np.where(np.arange(100) % 15 == 0, 1.0, -1.0)[:, None], labels), 2)
    assert verdict.grade is Grade.WEAK
    assert "always naming the commonest gives 80 %" in verdict.warnings[0]


def test_drift_in_one_block_a_class_still_gives_a_profile_but_no_claim():
    source = simulated(skill=0)
    events = [
        e._replace(code=769 + (e.sample > source.n_samples / 2)) if e.code in (769, 770) else e for e in source.events
    ]
    gains = np.exp(np.outer([1, 0, -1], np.linspace(-1, 1, source.n_samples)))
    drifting = altered(source, signal=source.signal * gains, events=events)
    profile = rtbci.train(drifting, method="trsp")
    assert profile.training.control.accuracy > 0.8
    assert profile.training.at_chance
    assert judge(profile).grade is Grade.CONFOUNDED
    assert "mixed in each run" in " ".join(judge(profile).warnings)
    assert rtbci.evaluate(rtbci.starter(source), drifting)["grade"] == "confounded"


def test_control_in_blocks_is_found():
    source = simulated(trials=16)
    trials = [[t for t in find_trials(source, LEFT_AND_RIGHT) if t.label == label] for label in (0, 1)]
    ordered = [trial for start in range(0, 16, 4) for own in trials for trial in own[start : start + 4]]
    signal = np.hstack([source.signal[:, trial.cue - 256 : trial.cue + 512] for trial in ordered])
    cue = source.events[0]._replace(duration=512)
    events = [cue._replace(sample=768 * i + 256, code=769 + trial.label) for i, trial in enumerate(ordered)]
    profile = rtbci.train(altered(source, signal=signal, events=events), method="trsp")
    assert (profile.training.control.order, judge(profile).grade) == ("blocks", Grade.GOOD)


def test_real_rest_in_random_designs_seldom_passes_for_control(physionet):
    """A sample of tools/no_control.py. At one time in 40, two claims among 12 come in one sample of 28."""
    claims = 0
    for seed in range(12):
        own = no_control.draw_design(physionet[seed % 3], seed, caps=(THREE,))
        recipe = load_recipe(own.method, {"population": False})  # The shipped model was fitted on these people.
        claims += not train(recipe, own.recordings).training.at_chance
    assert claims <= 1


def scores_that_name_the_wrong_class():
    """Each output goes closely with the classes, and yet is no more often right than a guess."""
    random = np.random.default_rng(0)
    four = random.permutation(np.arange(40) % 4)
    twins = np.eye(4)[four ^ 2 * (np.arange(40) % 4 > 0)] + 0.9 * np.eye(4)[four]  # Mostly the class's twin wins.
    two, unequal = random.permutation(np.arange(40) % 2), random.permutation(np.arange(60) % 3 == 0).astype(int)
    biased = [np.eye(2)[labels] + [3, 0] + random.normal(0, 0.1, (len(labels), 2)) for labels in (two, unequal)]
    for outputs, labels in zip([twins, *biased], (four, two, unequal)):
        yield score_trials(outputs[:, None], labels, np.zeros_like(labels), slice(None), cross_validated=True)


@pytest.mark.parametrize("score", list(scores_that_name_the_wrong_class()), ids=["twins", "biased", "the commonest"])
def test_no_control_is_claimed_that_the_accuracy_does_not_show(score):
    verdict = judge_score(score, len(score.class_trials))
    assert (score.p < 0.001, score.at_chance) == (True, True)
    assert verdict.grade in (Grade.NONE, Grade.UNSURE)
    assert "too seldom to show control" in verdict.figures
