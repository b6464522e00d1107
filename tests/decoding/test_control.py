"""Adaptation, smoothing, the artifact gate, EOG regression, rest and commands. All EEG here is simulated."""

import numpy as np
import pytest

import rtbci
from rtbci.decoding.commands import Commands
from rtbci.decoding.conditioning import Conditioner
from rtbci.decoding.events import rest_index
from rtbci.decoding.recipe import load_recipe
from rtbci.evaluation.evaluate import evaluate
from rtbci.evaluation.offline import Decoding
from rtbci.intake.words import parse_classes
from rtbci.simulation.participant import Participant
from rtbci.training.train import train
from tests.helpers import EEG, altered, simulated, trained


def conditioned(values, states=None, adaptation_s=0.0, smoothing_s=0.0, adapting=True):
    features = np.array(values, float)[:, None]
    states = np.zeros(len(features), np.int64) if states is None else np.array(states)
    Conditioner(np.zeros(1), adaptation_s, smoothing_s).apply(features, states, adapting)
    return features[:, 0]


def test_smoothing_covers_63_percent_in_its_response_time():
    assert conditioned([1] * 10, smoothing_s=1.0)[-1] == pytest.approx(1 - 1 / np.e)


def test_adaptation_keeps_a_held_command_and_removes_a_lasting_offset():
    out = conditioned([1] * 6000, adaptation_s=120)
    assert out[100] == pytest.approx(0.75)
    assert out[-1] < 0.01


def test_adaptation_is_off_in_artifacts_and_when_frozen():
    assert conditioned([50] * 100 + [1], [2] * 100 + [0], adaptation_s=120)[-1] == 1
    assert conditioned([1] * 1000, adaptation_s=120, adapting=False)[-1] == 1


@pytest.mark.parametrize(("method", "settings"), [("auto", ()), ("bispectrum", ("adaptation_s=120",))])
def test_adaptation_mends_a_change_of_gain_between_days(method, settings):
    day = simulated(seed=2, trials=20)
    day = altered(day, signal=day.signal * [[2.5], [1], [0.4]])
    profile = trained(method, *settings)
    adapted, frozen = (
        evaluate(profile, [day], Decoding(freeze=f)).summary()["fixed_time"]["accuracy"] for f in (False, True)
    )
    assert frozen <= 0.7 < 0.85 <= adapted


def test_a_command_held_for_ten_seconds_stays():
    person = Participant(sample_rate=128, channels=EEG, seed=3)
    decoder = rtbci.Decoder(trained("auto"))
    for _ in range(2):
        person.see(770)
        last = decoder.push(person.generate(6 * 128))
    assert last.distance.min() > 0.5


@pytest.mark.parametrize("kind", ["blink", "muscle", "pop"])
def test_the_gate_closes_on_artifacts_and_opens_again(kind):
    signal, t = simulated(seed=1, trials=4).signal.copy(), np.arange(64) / 128
    shape = {
        "blink": 120 * np.sin(np.pi * t / 0.5) ** 4,
        "muscle": 60 * np.random.default_rng(0).standard_normal(64),
        "pop": 400 * np.exp(-t / 0.1),
    }
    signal[0, 2560:2624] += shape[kind]
    decisions = rtbci.Decoder(trained("auto")).push(signal)
    assert set(decisions.state[203:206]) == {2}
    assert set(decisions.state[10:200]) == set(decisions.state[225:]) == {0}


def with_eyes(recording, leak):
    """Eye movements that give the class away, and leak into the EEG."""
    eyes = np.zeros(recording.n_samples)
    for cue in (event for event in recording.events if event.code == 770):
        eyes[cue.sample : cue.sample + 512] = 80 * np.random.default_rng(cue.sample).standard_normal(512)
    eyes += 10 * np.random.default_rng(0).standard_normal(len(eyes))
    return altered(
        recording, signal=np.vstack([recording.signal + np.outer(leak, eyes), eyes]), channels=[*EEG, "EOG-left"]
    )


@pytest.mark.parametrize("leak", [(0.0, 0.0, 0.0), (0.3, 0.2, 0.1)])
def test_the_eyes_cannot_pass_for_control(leak):
    recording = with_eyes(simulated(trials=30, skill=0), leak)
    training = train(load_recipe("auto", {"artifact_gate": False}), [recording]).training
    assert training.cv_accuracy < 0.75
    if any(leak):
        assert (
            train(
                load_recipe("auto", {"artifact_gate": False, "eog_regression": False}), [recording]
            ).training.cv_accuracy
            > 0.9
        )


def test_commands_need_the_dwell_time_and_come_once():
    commands = Commands(0.3, 0.7)
    hops = [0.9, 0.9, 0.6, 0.9, 0.9, 0.9, 0.9, 0.9, 0.1, 0.1, 0.1]
    assert [commands.push([1 - p, p], True) for p in hops] == [None] * 5 + [1] + [None] * 4 + [0]
    assert all(commands.push([0.0, 1.0], False) is None for _ in range(5))


def test_rest_gives_no_command_and_lets_the_other_go():
    commands = Commands(0.2, 0.7, silent=0)
    found = [(commands.push([1 - p, p], True), commands.lasting) for p in (0.1, 0.1, 0.9, 0.9, 0.9, 0.1, 0.1)]
    assert found == [(None, None)] * 3 + [(1, 1), (None, 1)] + [(None, None)] * 2


@pytest.mark.parametrize(
    ("text", "codes", "index"),
    [
        ("rest,right", [775, 770], 0),
        ("hands,Rest", [773, 775], 1),
        ("rest=T0,right=T2", [0, 2], 0),
        ("rechts=770,Ruhe=775", [770, 775], 1),
        ("left,right", [769, 770], None),
    ],
)
def test_rest_is_known_by_its_name_or_its_code(text, codes, index):
    classes = parse_classes(text)
    assert (list(classes.values()), rest_index(classes)) == (codes, index)


def test_the_rest_state_holds_at_rest_and_opens_for_imagery():
    rest = [altered(simulated(seed=seed, trials=8, skill=0), events=[]) for seed in (5, 6)]
    profile = train(load_recipe("auto", {"rest": True}), [simulated(trials=20)], rest_recordings=rest[:1])
    assert profile.training.cv_false_activations_per_minute <= 2
    assert np.mean(rtbci.Decoder(profile).push(rest[1].signal).state == 4) > 0.85
    assert evaluate(profile, [simulated(seed=1, trials=8)]).commands["trials_with_the_right_command"] > 0.85


def test_probabilities_are_calibrated():
    profile = train(load_recipe("auto"), [simulated(trials=50, skill=0.15)])
    found = evaluate(profile, [simulated(seed=1, trials=100, skill=0.15)])
    distance = found.distance[:, 25:45]
    claimed, right = np.mean((1 + np.abs(distance)) / 2), np.mean((distance > 0) == found.labels[:, None])
    assert 0.6 < right < 0.92
    assert claimed == pytest.approx(right, abs=0.07)
