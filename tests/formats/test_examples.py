"""The examples that `help` shows for recordings give what they say."""

import doctest

import pytest

from rtbci import errors, formats
from rtbci.formats import recording
from tests.helpers import ROOT


@pytest.mark.parametrize("module", [errors, formats, recording])
def test_the_examples_run_in_a_checkout(module, monkeypatch):
    monkeypatch.chdir(ROOT)
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_the_sample_recording_says_that_it_is_simulated():
    assert formats.read_recording(ROOT / "recordings" / "sample.gdf").simulated
