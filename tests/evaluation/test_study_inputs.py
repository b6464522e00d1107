"""A finished job stands only as long as every file that it read does."""

import pytest

from rtbci.evaluation import study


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
