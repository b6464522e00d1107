"""A report's pictures and words rest on what its score does."""

import html
from dataclasses import replace

import pytest

import rtbci
from rtbci.decoding.training_record import Score
from rtbci.reports import figures
from tests.helpers import ROOT, altered


@pytest.fixture
def drawn(monkeypatch):
    """The head maps that reports get. Nothing is drawn."""
    heads = []
    for name in ("time_courses", "output_and_roc", "r_squared", "erd", "bispectra"):
        monkeypatch.setattr(figures, name, lambda *_: "")
    monkeypatch.setattr(figures, "scalp_maps", heads.append)
    return heads


@pytest.fixture
def sample():
    return rtbci.read_recording(ROOT / "recordings" / "sample.gdf")


@pytest.fixture
def profile():
    return rtbci.load_profile(ROOT / "profiles" / "sample.rtbci")


def test_the_patterns_are_decoded_in_the_unit_that_was_given(drawn, sample, profile, tmp_path, caplog):
    rtbci.evaluate(profile, sample, report=tmp_path / "microvolts.html")
    rtbci.evaluate(profile, altered(sample, signal=sample.signal / 1e6), unit="V", report=tmp_path / "volts.html")
    assert "unit=" not in caplog.text
    expected, found = (head.patterns[0].values for head in drawn)
    assert found == pytest.approx(expected, abs=1e-4)


def test_a_stand_ins_eeg_is_not_called_simulated(drawn, sample, profile, tmp_path):
    control = Score(range_s=(1, 4), accuracy=0.9, interval=(0.8, 1), p=0.001, stand_in=True)
    training = profile.training.model_copy(update={"simulated": True, "control": control})
    rtbci.evaluate(replace(profile, training=training), altered(sample), report=tmp_path / "page.html")
    assert "trained on a stand-in's EEG" in html.unescape((tmp_path / "page.html").read_text("utf-8"))
