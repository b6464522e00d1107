"""A study's files: a finished job stands only as long as they do, and they must fit each other."""

import pytest

from rtbci.evaluation import study
from tests.helpers import ROOT


@pytest.mark.parametrize(
    ("named", "changed"),
    [
        ("a.vhdr", "a.vmrk"),
        ("a.vhdr", "a.eeg"),
        ("a.set", "a.fdt"),
        ("a.gdf", "a.gdf.rejected.csv"),
        ("a.xdf::amp", "a.xdf"),
        ("sub-01_eeg.edf", "sub-01_events.tsv"),
        ("sub-01_eeg.edf", "sub-01_channels.tsv"),
        (".", "sub-01_eeg.edf"),
    ],
)
def test_a_job_is_done_again_when_any_file_of_its_recording_changes(tmp_path, monkeypatch, named, changed):
    done = []

    def record_the_call(index, job):
        done.append(job)
        return index, dict.fromkeys(study.SCORES, 0.5) | {"subject": "a", "method": "psd", "error": ""}

    monkeypatch.setattr(study, "_run_job", record_the_call)
    for name in {named.partition("::")[0], changed} - {"."}:
        (tmp_path / name).write_text("before")
    subject = {"name": "a", "train": named, "test": named}
    plan = study.Study(methods=["psd"], subjects=[subject], folder=str(tmp_path))

    for _ in range(2):
        study.run_study(plan, tmp_path / "results", jobs=1)
    assert len(done) == 1
    (tmp_path / changed).write_text("afterwards")
    study.run_study(plan, tmp_path / "results", jobs=1)
    assert len(done) == 2


def test_a_test_file_at_another_rate_is_refused_without_advising_a_flag(tmp_path):
    (tmp_path / "later.csv").write_text("Sample rate = 250\nC3,Cz,C4\n" + "1,2,3\n" * 10)
    subject = {"name": "a", "train": str(ROOT / "recordings" / "sample.gdf"), "test": "later.csv"}
    plan = study.Study(methods=["psd"], subjects=[subject], folder=str(tmp_path))
    (row,) = study.run_study(plan, tmp_path / "results", jobs=1)
    assert row["error"] == "later.csv has 250 Hz, but sample.gdf has 128 Hz. A study does not resample."
