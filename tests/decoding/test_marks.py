"""Commands at a mark on the scaled bar, and which recipes keep a fixed probability."""

import pickle
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtbci
from rtbci.decoding.bar import Bar, pulls_of
from rtbci.decoding.commands import Commands, Marks, profile_marks
from rtbci.decoding.decisions import Decisions
from rtbci.decoding.events import GRAZ_CLASSES, LEFT_AND_RIGHT
from rtbci.decoding.recipe import load_recipe
from rtbci.evaluation.offline import command_track
from tests.helpers import EEG, ROOT, trained


def decisions_of(differences):
    differences = np.asarray(differences, float)
    times = np.arange(1, len(differences) + 1) / 10
    return Decisions(np.c_[times, differences, (1 - differences) / 2, (1 + differences) / 2, 0 * times], 2)


@given(
    st.lists(st.tuples(st.floats(-1, 1), st.integers(1, 8)), min_size=1, max_size=12),
    st.floats(1, 50),
    st.floats(0.1, 10),
    st.floats(-1, 1),
    st.tuples(st.floats(0.1, 0.95), st.floats(0.1, 0.95)),
)
def test_a_command_comes_on_the_fifth_hop_that_the_bar_is_past_its_mark(stretches, scale, gain, bias, marks):
    differences = np.repeat(*zip(*stretches))
    shown = gain * (np.clip(scale * differences, -1, 1) + bias)
    past = np.select([shown <= -marks[0], shown >= marks[1]], [0, 1], -1)
    expected = [k if k >= 0 and hop == 4 else None for k, hops in groupby(past.tolist()) for hop, _ in enumerate(hops)]
    rule = Marks(Bar(pulls_of(LEFT_AND_RIGHT), scale, gain, (bias, 0.0)), marks)
    commands = Commands(0.5, 0.7)
    found = [commands.push([(1 - d) / 2, (1 + d) / 2], True, rule) for d in differences.tolist()]
    assert found == expected or np.isclose(np.abs(shown)[:, None], marks).any()


def test_of_three_classes_only_the_likeliest_can_pass_its_mark():
    rule = Marks(Bar(pulls_of(dict(list(GRAZ_CLASSES.items())[:3])), 2.0), [0.5] * 3)
    assert rule.bar.lengths([0.45, 0.0, 0.55])[0] > 0.5
    assert [rule.passed(own) for own in ([0.45, 0.0, 0.55], [0.1, 0.1, 0.8], [0.7, 0.1, 0.2])] == [None, 2, 0]


def test_a_small_output_gives_the_commands_of_a_large_one():
    swings = np.sin(2 * np.pi * np.arange(3000) / 80)
    large, small = (command_track(trained("auto"), decisions_of(size * swings))[1500:] for size in (0.8, 0.1))
    assert small[small >= 0].tolist() == large[large >= 0].tolist() != []


def test_a_command_that_is_held_over_a_cue_comes_again_once_imagery_can_show():
    held = decisions_of([0.9] * 60)
    assert np.flatnonzero(command_track(trained("auto"), held, cues=[20]) >= 0).tolist() == [4, 20 + 12 + 4]
    assert np.flatnonzero(command_track(trained("psd", "dwell_s=0.5"), held, cues=[20]) >= 0).tolist() == [4]


@pytest.mark.parametrize(
    ("line", "rule"),
    [
        ("", "mark"),
        ("dwell_s = 0.5", "probability"),
        ("Command_Probability = 0.7", "probability"),
        ('command_rule = "Probability"', "probability"),
        ('dwell_s = 1\ncommand_rule = "mark"', "mark"),
    ],
)
def test_a_recipe_that_sets_a_dwell_time_or_a_probability_goes_by_the_probability(line, rule, tmp_path):
    text = (ROOT / "rtbci" / "decoding" / "methods" / "psd.toml").read_text()
    (tmp_path / "r.toml").write_text(f"{line}\n{text}")
    recipe = load_recipe(str(tmp_path / "r.toml"))
    assert recipe.command_rule == recipe.changed({"classifier.kind": "svm"}).command_rule == rule
    assert recipe.changed({"command_probability": 0.8}).command_rule == "probability"


def test_a_switchs_mark_is_higher_and_rest_has_none():
    assert profile_marks(rtbci.starter(channels=EEG, sample_rate=128)) == {"left": 0.5, "right": 0.5}
    assert profile_marks(rtbci.starter(channels=EEG, sample_rate=128, classes={"rest": 775, "right": 770})) == {
        "right": 0.7
    }


def test_a_recipe_that_release_3_pickled_goes_by_the_probability():
    recipe = load_recipe("psd")
    del recipe.__dict__["command_rule"]
    assert pickle.loads(pickle.dumps(recipe)).command_rule == "probability"
