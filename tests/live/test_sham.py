"""Sham feedback beside made-up real output, whose size and smoothness are known."""

import numpy as np
import pytest
import scipy

from rtbci.decoding.decisions import State
from rtbci.decoding.recipe import load_recipe
from rtbci.live.sham import Cue, Sham

SCORED = range(12, 50)


def real_output(n_hops, n_classes=2, size=1.0, smoothing_hops=10, seed=0):
    """Rows of smoothed noise, with a blink every 10 s."""
    noise = np.random.default_rng(seed).standard_normal((n_hops, n_classes))
    scores = scipy.signal.lfilter(np.ones(10), [1, -np.exp(-1 / smoothing_hops)], noise, axis=0)
    states = np.where(np.arange(n_hops) % 100 > 95, State.ARTIFACT, State.DECODING)
    probabilities = scipy.special.softmax(size * scores / scores.std() * (states == 0)[:, None], axis=1)
    distances = 2 * (probabilities[:, 1:] if n_classes == 2 else probabilities) - 1
    return np.c_[np.arange(n_hops) / 10, distances * (states == 0)[:, None], probabilities, states]


def in_trials(real, n_classes=2, accuracy=0.7, recipe=None, seed=1):
    """The sham's rows, and the classes of trials that fill the last 5 s of every 9."""
    sham = Sham(n_classes, recipe or load_recipe("auto"), accuracy, SCORED, seed)
    targets, rows = np.random.default_rng(2).integers(n_classes, size=len(real) // 90 + 1), []
    for hop, row in enumerate(real.tolist()):
        sham.cue = Cue(hop // 90, int(targets[hop // 90])) if hop % 90 >= 40 else None
        rows.append(sham.in_place_of(row))
    return np.array(rows), targets[:-1]


@pytest.mark.parametrize(("n_classes", "accuracy"), [(2, 0.3), (2, 0.7), (4, 0.6)])
def test_it_is_right_as_often_as_asked(n_classes, accuracy):
    rows, targets = in_trials(real_output(250 * 90, n_classes, size=0.3), n_classes, accuracy)
    sums = rows.reshape(250, 90, -1)[:, 40 + SCORED.start :, -1 - n_classes : -1].sum(axis=1)
    assert np.mean(sums.argmax(axis=1) == targets) == pytest.approx(accuracy, abs=0.07)
    assert np.allclose(rows[:, -1 - n_classes : -1].sum(axis=1), 1)


@pytest.mark.parametrize(("size", "smoothing_hops"), [(0.03, 10), (0.5, 1), (3.0, 20)])
def test_it_has_the_real_size_and_roughness_and_stops_at_each_real_blink(size, smoothing_hops):
    def measures(rows):
        distance = np.where(rows[:, -1] == State.DECODING, rows[:, 1], np.nan)
        return [np.nanstd(np.diff(distance, order)) for order in range(3)]

    real = real_output(6000, size=size, smoothing_hops=smoothing_hops)
    rows, _ = in_trials(real)
    assert measures(rows) == pytest.approx(measures(real), rel=0.15)
    assert rows[:, -1].tolist() == real[:, -1].tolist()
    assert not rows[rows[:, -1] != 0, 1].any()
    assert abs(np.corrcoef(rows[:, 1], real[:, 1])[0, 1]) < 0.2


@pytest.mark.parametrize("rest", [False, True])
def test_what_the_person_does_in_a_trial_changes_nothing_in_it(rest):
    real, other = real_output(450), real_output(450, size=5, seed=9)
    if rest:
        real[np.arange(450) % 30 > 14, -1] = State.REST
        other[real[:, -1] == State.ARTIFACT, -1] = State.ARTIFACT
        other[real[:, -1] != State.ARTIFACT, -1] = State.DECODING
    other[:401] = real[:401]
    rows = [in_trials(each, recipe=load_recipe("auto", {"rest": rest}))[0] for each in (real, other)]
    np.testing.assert_array_equal(*rows)
    assert np.mean(rows[0][:, -1] == State.REST) == pytest.approx(0.5 * rest, abs=0.25 * rest)


def test_with_cued_timing_it_moves_from_the_first_trial_on():
    real = real_output(270)
    real[np.arange(270) % 90 <= 40, 1:] = [0, 0.5, 0.5, State.REST]
    rows, _ = in_trials(real, recipe=load_recipe("auto", {"timing": "cued"}))
    assert rows[rows[:, -1] == State.DECODING, 1].all()
