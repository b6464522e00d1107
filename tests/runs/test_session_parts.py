"""The paradigm, the tasks and the signal check, without any clock or stream."""

import numpy as np
import pytest

from rtbci.decoding.bar import directions
from rtbci.decoding.events import GRAZ_CLASSES, LEFT_AND_RIGHT
from rtbci.intake.words import parse_classes
from rtbci.live.quality import Quality, check_and_measure
from rtbci.records.record import FeedbackOptions
from rtbci.records.trials import LiveScore, Outcome, Tally, TrialRecord
from rtbci.runs.scripts import Paradigm, Phase
from rtbci.runs.task import Task
from rtbci.study.protocol import Protocol
from rtbci.trials.folds import order_of
from tests.helpers import simulated


def play(paradigm, paused=lambda time_s: False):
    markers, phases, step = [], set(), 0
    while paradigm.phase is not Phase.DONE:
        paradigm.paused = paused(step / 64)
        markers += [(step / 64, code) for code in paradigm.advance(step / 64, [])]
        phases.add(paradigm.phase)
        step += 1
    return markers, phases


def test_the_graz_timing_in_balanced_random_order_with_breaks():
    markers, phases = play(Paradigm([769, 770, 771], 10, Protocol(), seed=0))
    cues = [code for _, code in markers if 769 <= code <= 771]
    assert [(time_s - 3, code) for time_s, code in markers[:6]] == [
        (0, 768),
        (0, 786),
        (2, 785),
        (3, cues[0]),
        (4.25, 781),
        (8, 800),
    ]
    assert sorted(cues) == [769] * 10 + [770] * 10 + [771] * 10
    assert cues != [
        code for _, code in play(Paradigm([769, 770, 771], 10, Protocol(), seed=1))[0] if 769 <= code <= 771
    ]
    assert Phase.BREAK in phases


def test_a_paused_trial_is_rejected_and_comes_again():
    markers, phases = play(Paradigm([769, 770], 2, Protocol(), seed=0), paused=lambda time_s: 8 < time_s < 60)
    codes = [code for _, code in markers]
    assert (codes.count(1023), codes.count(769) + codes.count(770)) == (1, 5)
    assert Phase.PAUSED in phases
    assert not [time_s for time_s, _ in markers if 9 < time_s < 60]


def test_instructions_practice_and_rest_come_first_and_blocks_follow_the_protocol():
    protocol = Protocol(rest_s=30, trials_per_block=2, break_s=7, between_s=1, beep_s=0, cross_s=1, cue_s=1, task_s=2)
    markers, phases = play(Paradigm([769, 770], 2, protocol, introduce=True))
    assert [time_s for time_s, code in markers if code == 1023] == [13, 18]
    assert [time_s for time_s, code in markers if code in (276, 768)] == [13, 18, 23, 56, 61, 73, 78]
    assert 785 not in [code for _, code in markers]
    assert {Phase.INSTRUCTIONS, Phase.PRACTICE, Phase.REST} < phases
    assert protocol.calibration_s(4) == markers[-1][0] + 1


def trial(task, probabilities, target, hops=60):
    task.begin_trial()
    for _ in range(hops):
        task.push(probabilities, True, target, True)
    task.end_trial(target)
    return task.outcome


def test_hits_misses_timeouts_and_bits():
    task = Task(LEFT_AND_RIGHT, FeedbackOptions("cursor", 2, scale=1, scale_fixed=True))
    assert [trial(task, [1 - p, p], 1) for p in (0.9, 0.1, 0.52)] == [Outcome.HIT, Outcome.MISS, Outcome.TIMEOUT]
    task.adjust(1, (0.5, 0.5))
    assert (trial(task, [0.5, 0.5], 1), task.bias.tolist()) == (Outcome.HIT, [0.5, 0])
    task = Task(GRAZ_CLASSES, FeedbackOptions("cursor", 1))
    assert {trial(task, np.eye(4)[k].tolist(), k) for k in range(4)} == {Outcome.HIT}
    trials = [TrialRecord(number=1, outcome=outcome) for outcome in [Outcome.HIT] * 4 + [Outcome.REJECTED]]
    assert LiveScore.of(Tally(trials, 4), 30).bits_per_minute == 16


def test_delayed_and_positive_only_feedback():
    delayed, kind = (
        Task(LEFT_AND_RIGHT, FeedbackOptions("bar", 1, *flags, scale=1)) for flags in ((True, False), (False, True))
    )
    for task in (delayed, kind):
        assert trial(task, [0.9, 0.1], 1) is Outcome.MISS
    assert [delayed.shown(1, over)[0] for over in (False, True)] == pytest.approx([0, -0.8])
    assert [kind.shown(target, False)[0] for target in (1, 0)] == pytest.approx([0, -0.8])


@pytest.mark.parametrize(
    ("classes", "places"),
    [
        ("right,left", [[1, 0], [-1, 0]]),
        ("right,feet", [[1, 0], [0, -1]]),
        ("rest,left", [[0, -1], [0, 1]]),
        ("a=1,b=2", [[-1, 0], [1, 0]]),
        ("feet,b=2", [[0, -1], [0, 1]]),
        ("rest,left,right,feet", [[0, 1], [-1, 0], [1, 0], [0, -1]]),
    ],
)
def test_each_class_lies_where_it_belongs_and_the_cursor_goes_there(classes, places):
    assert directions(parse_classes(classes)).tolist() == places
    task = Task(parse_classes(classes), FeedbackOptions("cursor", 1))
    for target, place in enumerate(places):
        assert trial(task, np.eye(len(places))[target], target) is Outcome.HIT
        assert task.shown(target, True) == pytest.approx(place)


@pytest.mark.parametrize("size", [0.03, 0.1, 0.3])
def test_the_scale_follows_the_spread_between_trials_only_and_can_be_fixed(size):
    free, fixed = (Task(LEFT_AND_RIGHT, FeedbackOptions("bar", 1, scale=2, scale_fixed=own)) for own in (False, True))
    votes = size * np.random.default_rng(0).standard_normal(12_000).clip(-3, 3)
    for task in (free, fixed):
        for vote in votes:
            task.push([(1 - vote) / 2, (1 + vote) / 2], True, 0, True)
        assert task.scale.value == 2
        task.begin_trial()
    assert (free.scale.value, fixed.scale.value) == (pytest.approx(1 / (1.5 * size), rel=0.07), 2)


def test_each_fault_gets_its_verdict():
    eeg, t = simulated(rate=250.0).signal[0, :1250], np.arange(1250) / 250
    cases = [
        (Quality.GOOD, eeg + 50_000),
        (Quality.FLAT, 0 * eeg),
        (Quality.FLAT, np.nan * eeg),
        (Quality.CLIPPING, eeg.clip(-10, 10)),
        (Quality.MAINS, eeg + 60 * np.sin(2 * np.pi * 50 * t)),
        (Quality.MAINS, eeg + 60 * np.sin(2 * np.pi * 60 * t)),
        (Quality.NOISY, 15 * eeg),
        (Quality.NOISY, 300 * eeg),
        (Quality.UNIT, eeg / 1e6),
        (Quality.UNIT, eeg * 1e6),
        (Quality.SPIKY, 0.1 * eeg + 300 * np.exp(-(((t % 0.9 - 0.4) / 0.01) ** 2))),
    ]
    assert check_and_measure(np.array([signal for _, signal in cases]), 250)[0] == [quality for quality, _ in cases]


@pytest.mark.parametrize(("codes", "trials"), [([769, 770], 4), ([769, 770], 9), ([769, 770, 771], 4)])
def test_no_order_of_cues_is_one_that_the_verdict_would_refuse(codes, trials):
    """Each seed has one trial spoiled, or none, and may be stopped at any point."""
    for seed in range(300):
        paradigm, order, spoiled = Paradigm(codes, trials, Protocol(), seed=seed), [], seed % 12
        for time_s in range(0, 100_000, 100):
            paradigm.advance(time_s, [])
            if paradigm.phase is Phase.TASK and (spoiled := spoiled - 1) == 0:
                paradigm.spoil(time_s)
            elif paradigm.phase is Phase.TASK:
                order.append(paradigm.target)
                if min(map(order.count, range(len(codes)))) >= 4:
                    assert order_of(np.array(order), np.zeros(len(order))) == "mixed", (seed, order)
            elif paradigm.phase is Phase.DONE:
                break
        assert sorted(order) == sorted(list(range(len(codes))) * trials)
