"""A movement against rest. All EEG here is simulated."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from made_up import simulate_recording, write_gdf

import rtbci
from rtbci.decoding.conditioning import Baseline
from rtbci.decoding.recipe import load_recipe
from rtbci.evaluation.offline import command_track
from rtbci.intake.channels import Declared, describe
from rtbci.intake.words import parse_classes, text_event
from rtbci.simulation.participant import Participant
from rtbci.training.pairs import gain_from_picking
from rtbci.training.train import train
from rtbci.training.transfer.contrasts import contrast_of
from rtbci.training.transfer.starter import has_starter, make_starter, starter_methods
from rtbci.training.verdict import Grade, judge
from tests.helpers import EEG, altered, cli, cli_json, simulated

CAP = describe([Declared(label) for label in EEG])
PAIRS = list(combinations(range(4), 2))


@cache
def cued(text, trials=8):
    person = Participant(sample_rate=128, channels=EEG, seed=4)
    return simulate_recording(person, trials, list(parse_classes(text).values()), 4)


def alternate(person, code, trials):
    """Five seconds of rest and five of imagery, in turn."""
    pieces = []
    for marker in [800, code] * trials:
        person.see(marker)
        pieces.append(person.generate(640))
    person.see(800)
    return np.hstack(pieces)


def share_right(distance, sign=1):
    """Of the last two seconds of each part of `alternate`."""
    return np.mean(sign * distance.reshape(-1, 2, 50)[..., 30:] * [[-1], [1]] > 0)


@pytest.mark.parametrize(
    ("text", "contrast"),
    [
        ("rest,right", ("right", 1)),
        ("left,rest", ("left", -1)),
        ("rest=T0,both fists=T1", ("hands", 1)),
        ("Ruhe=775,rechts=770", ("right", 1)),
        ("rest=769,right foot=770", ("feet", 1)),
        ("right,left", ("sides", -1)),
        ("rest,tongue", None),
        ("right,feet", None),
        ("rest,left,right", None),
    ],
)
def test_which_classes_have_a_starter(text, contrast):
    assert contrast_of(parse_classes(text)) == contrast
    assert has_starter(parse_classes(text)) == bool(contrast)


def test_other_classes_are_told_that_they_have_none():
    with pytest.raises(rtbci.InputError, match="no starter for right, feet"):
        make_starter(CAP, 128, "It", classes=parse_classes("right,feet"))


@pytest.mark.parametrize(
    ("method", "text"),
    [*((method, "rest,right") for method in starter_methods()), ("auto", "left,rest"), ("auto", "rest,hands")],
)
def test_a_starter_is_a_switch_that_a_long_rest_does_not_close(method, text):
    classes, person = parse_classes(text), Participant(sample_rate=128, channels=EEG, seed=0)
    sign, (code,) = contrast_of(classes).sign, set(classes.values()) - {775}
    decoder = rtbci.Decoder(make_starter(CAP, 128, "It", classes=classes, method=method))
    assert share_right(decoder.push(alternate(person, code, 8)).distance[100:], sign) > 0.8
    taken = sign * decoder.push(person.generate(330 * 128)).distance > 0
    assert taken[-600:].mean() < 0.25


def given_back(means, settling_s=0.0, cue=None):
    arrays = {"rest": np.array([0.0, -1.0]), "share": np.zeros(2), "settling_s": np.array([settling_s])}
    baseline, scores = Baseline(arrays, 2, 30.0, 30.0), np.zeros((len(means), 2))
    baseline.coming.extend([] if cue is None else [cue])
    baseline.apply(scores, np.outer(means, [0, 1]), np.zeros(len(means), int), 0, True)
    return -np.diff(scores)[:, 0]


def test_the_baseline_gives_back_the_way_to_rest_and_no_more():
    np.testing.assert_allclose(given_back([0, -0.4, -1, -3, -2.5, 5]), [0, 0.4, 1, 1, 0.5, 0], atol=1e-12)


def test_a_start_far_beyond_rest_is_a_new_day_and_a_later_rest_is_still_rest():
    np.testing.assert_allclose(given_back([0, -1, -2, -6, -6, -6.7], 0.5), [0, 1, 0.5, 0, 0, 0.7], atol=1e-12)


def test_while_cues_come_any_move_is_drift():
    found = given_back([0, -0.5, *[-0.5] * 18, *[-0.9] * 200], cue=0)
    assert found[9] == 0.5
    assert found[-1] == pytest.approx(0.5 * (1 - 1 / 300) ** 120)


@pytest.mark.parametrize(("text", "sign"), [("rest,right", 1), ("feet,rest", -1)])
def test_a_calibrated_switch_holds_through_a_long_rest_and_follows_a_new_day(text, sign):
    classes = parse_classes(text)
    profile, (code,) = train(load_recipe("auto"), [cued(text)], classes=classes), set(classes.values()) - {775}
    assert profile.training.population_fit > 0
    person = Participant(sample_rate=128, channels=EEG, seed=5)
    rest = np.tile(person.generate(30 * 128), 11)
    drifting = replace(profile, arrays={name: own for name, own in profile.arrays.items() if "baseline" not in name})
    held, drifted = (sign * rtbci.Decoder(own).push(rest).distance > 0 for own in (profile, drifting))
    assert held[-300:].mean() < held[:300].mean() + 0.05 < drifted[-300:].mean() - 0.05

    new_day = alternate(person, code, 24) * [[0.3], [0.3], [1.0]]
    following, frozen = rtbci.Decoder(profile), rtbci.Decoder(profile)
    frozen.adapting = False
    decisions = following.push(new_day)
    assert share_right(frozen.push(new_day).distance[-600:], sign) < 0.7
    assert share_right(decisions.distance[-600:], sign) > 0.8
    assert set(command_track(profile, decisions)) == {-1, list(classes.values()).index(code)}


def test_rest_may_be_marked_in_words_and_needs_no_rest_state(caplog):
    source = cued("rest,right")
    worded = altered(source, events=[text_event(e.sample, "Rest") if e.code == 775 else e for e in source.events])
    profile = train(load_recipe("psd", {"rest": True}), [worded], classes=parse_classes("rest,right"))
    assert profile.training.trials == {"rest": 8, "right": 8}
    assert not profile.recipe.rest
    assert "no separate rest state" in caplog.text


def test_the_verdict_offers_the_pair_that_works_and_it_can_be_trained(tmp_path):
    source = cued("rest,left,right")
    # This person imagines nothing for the left hand: its trials are half of those of rest.
    rests = [e for e in source.events if e.code == 775]
    kept = [e._replace(code=769) if e in rests[::2] else e for e in source.events if e.code != 769]
    write_gdf(tmp_path / "three.gdf", altered(source, events=kept))
    found = cli_json("train", tmp_path / "three.gdf", "--out", tmp_path / "p.rtbci")
    assert list(found["classes"]) == ["rest", "left", "right"]
    assert list(found["pairs"][-1]["classes"]) == ["rest", "left"]
    best = judge(rtbci.load_profile(tmp_path / "p.rtbci")).best_pair
    assert "right" in best.classes
    assert best.score.accuracy <= found["pairs"][0]["score"]["accuracy"]
    assert best.score.p == pytest.approx(3 * found["pairs"][0]["score"]["p"])
    assert "train again with --classes" in " ".join(cli("info", tmp_path / "p.rtbci").stdout.split())

    again = rtbci.train(tmp_path / "three.gdf", classes=best.classes)
    assert again.training.control.accuracy == pytest.approx(found["pairs"][0]["score"]["accuracy"], abs=0.01)
    assert any("picked as the best" in warning for warning in judge(again).warnings)


def test_the_best_of_pairs_that_are_all_at_chance_is_offered_at_chance():
    random, labels, best, offered = np.random.default_rng(0), np.arange(60) % 4, [], []
    for _ in range(60):
        right = np.array([np.where(np.isin(labels, pair), random.integers(2, size=60), np.nan) for pair in PAIRS])
        best.append(np.nanmean(right, axis=1).max())
        offered.append(best[-1] - gain_from_picking(right, labels))
    assert np.mean(best) > 0.6
    assert np.mean(offered) == pytest.approx(0.5, abs=0.025)


def test_left_and_right_without_control_are_told_of_rest():
    verdict = judge(train(load_recipe("psd"), [simulated(skill=0)]))
    assert verdict.grade in (Grade.UNSURE, Grade.NONE)
    assert "Calibrate with rest, left and right" in verdict.advice


def test_the_command_makes_a_starter_for_any_method_and_switch(tmp_path):
    words = "starter", "--channels", "C3,Cz,C4", "--rate", 128, "--out", tmp_path / "s.rtbci"
    found = cli_json(*words, "--method", "auto-trsp", "--classes", "rest,feet")
    assert (found["method"], found["classes"]) == ("auto-trsp", {"rest": 775, "feet": 771})
    assert rtbci.load_profile(tmp_path / "s.rtbci").is_starter
    assert "has no starter" in cli(*words, "--method", "psd", code=2).stderr


def test_a_verdict_near_chance_names_its_threshold_and_a_design_hears_of_no_other_classes():
    profile = train(load_recipe("psd"), [simulated(skill=0)])
    control = profile.training.control.model_copy(update={"p": 0.042})
    profile = replace(profile, training=profile.training.model_copy(update={"control": control}))
    assert "p = 0.042, and control is claimed only below 0.025" in judge(profile).figures
    assert "Calibrate with" not in judge(profile, fixed_classes=True).advice
