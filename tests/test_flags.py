"""Advice comes in the caller's own syntax."""

import inspect
import re

import pytest

import rtbci
from rtbci import flags
from rtbci.errors import InputError, explain
from tests.helpers import ROOT, altered, cli, simulated


@pytest.mark.parametrize(
    ("written", "in_python"),
    [
        ("As in --classes left=769,right=T2.", 'As in classes={"left": 769, "right": "T2"}.'),
        ("Use --channel-names C3,Cz,...", 'Use channel_names=["C3", "Cz", ...]'),
        ("With --channels, or --channel-names.", "With the argument channels, or the argument channel_names."),
        ("Add --unit mV. Or add --resample.", 'Add unit="mV". Or add resample=True.'),
        ("Add --set features.window_s=1.", 'Add settings={"features.window_s": 1}.'),
        ("Add --set interpolation=false.", 'Add settings={"interpolation": False}.'),
        (
            "Run pip install --force-reinstall pylsl on a--labels",
            "Run pip install --force-reinstall pylsl on a--labels",
        ),
    ],
)
def test_python_gets_keywords_and_the_command_line_flags(written, in_python):
    error = InputError(written)
    assert (str(error), explain(error)) == (in_python, written)


def test_every_keyword_that_is_advised_exists():
    known = {name for own in (rtbci.train, rtbci.evaluate, rtbci.run) for name in inspect.signature(own).parameters}
    advised = {re.search(r"\w+(?==|$)", flags.with_keywords(f"--{flag}"))[0] for flag in flags._VALUES}
    assert advised <= known


def test_a_warning_has_a_keyword_in_the_log_and_a_flag_in_the_terminal(caplog):
    profile = ROOT / "profiles" / "sample.rtbci"
    rtbci.evaluate(profile, altered(simulated(), signal=simulated().signal * 1e-6))
    assert 'add unit="V"' in caplog.text
    assert "--" not in caplog.text
    assert "add --unit" in cli("evaluate", profile, ROOT / "recordings" / "sample.gdf", "--unit", "V").stderr
