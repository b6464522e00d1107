"""`rtbci doctor`."""

from pathlib import Path

import pytest

from rtbci.cli import doctor, rehearsal
from rtbci.errors import InputError
from rtbci.sources.source import SourceChoice
from tests.helpers import cli


@pytest.fixture(autouse=True)
def no_desktop(monkeypatch):
    monkeypatch.setenv("WAKEPY_FORCE_FAILURE", "1")


def verdicts(report):
    return {line[8:].partition(":")[0]: line[:8].strip() for line in report.splitlines() if line[0] != " "}


def test_it_passes_in_a_folder_that_the_code_page_cannot_spell_and_leaves_nothing(monkeypatch, tmp_path):
    monkeypatch.setenv("RTBCI_HOME", str(folder := tmp_path / "Łukasz"))
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    report = cli("doctor").stdout
    assert verdicts(report) == {
        **dict.fromkeys(("liblsl", "LSL loopback", "Numba cache", "Data folder", "Recorded run", "Qt"), "ok"),
        "Staying awake": "warning",
    }
    assert ("Łukasz" in report, "2 trials" in report, list(folder.iterdir())) == (True, True, [])


def test_it_says_how_to_mend(monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_LOCATOR_CLASSES", "IPythonCacheLocator")
    monkeypatch.setattr(doctor, "_PARTS", doctor._PARTS[2:])
    report = cli("doctor", code=1).stdout
    assert list(verdicts(report).values()) == ["FAILED", "ok", "skipped", "warning", "ok"]
    assert "Set NUMBA_CACHE_DIR" in report


def test_its_run_finds_a_record_that_cannot_be_saved(monkeypatch):
    def refuse(draft, path):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr(rehearsal, "stay_on_this_computer", lambda: None)  # The tests' own configuration does that.
    monkeypatch.setattr(rehearsal, "SourceChoice", lambda simulated: SourceChoice(simulated=True, speed=4))
    with pytest.raises(InputError, match="record"):
        rehearsal.recorded_run()
