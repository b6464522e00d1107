"""A movement against rest. All EEG here is simulated."""

import numpy as np
import pytest

import rtbci
from rtbci.decoding.baseline import Baseline
from rtbci.intake.channels import Declared, describe
from rtbci.intake.words import parse_classes
from rtbci.simulation.participant import Participant
from rtbci.training.transfer.contrasts import contrast_of
from rtbci.training.transfer.starter import has_starter, make_starter, starter_methods
from tests.helpers import EEG

CAP = describe([Declared(label) for label in EEG])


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


def test_the_baseline_gives_back_the_way_to_rest_and_no_more():
    arrays = {"rest": np.array([0.0, -1.0]), "share": np.array([0.0, 0.0, 1.0]), "settling_s": np.zeros(1)}
    means, scores = np.outer([0, -0.4, -1, -3, -2.5, 5], [0, 1]), np.zeros((6, 2))
    Baseline(arrays, 2).apply(scores, means, np.zeros(6, int))
    np.testing.assert_allclose(np.diff(scores)[:, 0], [0, -0.4, -1, -1, -0.5, 0], atol=1e-12)
