import csv
import shutil
import time

import pytest

from rtbci.evaluation.study_results import markdown_table
from tests.helpers import cli
from tests.systems import WINDOWS, WINE

STUDY = """
methods = ["trsp", { name = "=narrow", recipe = "psd-ar", set = { features.bands_hz = [[9, 13]] } }]
[[subjects]]
name = "a"
train = "train.gdf"
test = "test.gdf"
[[subjects]]
name = "b"
train = ["test.gdf"]
test = ["later.gdf"]
"""


@pytest.fixture
def study(files, tmp_path):
    for name in ("train.gdf", "test.gdf"):
        shutil.copy(files / name, tmp_path)
    (tmp_path / "s.toml").write_text(STUDY, encoding="utf-16")
    return tmp_path / "s.toml"


def rows(folder):
    with (folder / "results.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_one_bad_file_loses_nothing_and_the_study_resumes(study, tmp_path):
    out = tmp_path / "s-results"
    assert "later.gdf does not exist" in cli("study", study, "--jobs", 2, code=2).stderr
    assert [(row["method"], bool(row["error"])) for row in rows(out)] == [
        ("trsp", False),
        ("'=narrow", False),
        ("trsp", True),
        ("'=narrow", True),
    ]
    done = {path: path.stat().st_mtime_ns for path in (out / "jobs").iterdir()}

    shutil.copy(tmp_path / "train.gdf", tmp_path / "later.gdf")
    assert "Two-way ANOVA" in cli("study", study, "--jobs", 1).stdout
    assert all(float(row["peak_kappa"]) > 0.7 for row in rows(out))
    assert len(done) == 2
    assert {path: path.stat().st_mtime_ns for path in done} == done


def test_a_dask_cluster_gives_the_same_results(study, tmp_path, monkeypatch):
    from distributed import LocalCluster, metrics

    if WINE and hasattr(metrics.time.__self__, "base_timer"):
        # Dask waits for five equal readings of the clock. Windows' ticks every 16 ms, and Wine's every microsecond.
        monkeypatch.setattr(metrics.time.__self__, "base_timer", lambda: round(time.time(), 2))
    shutil.copy(tmp_path / "train.gdf", tmp_path / "later.gdf")
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "worker_dashboard_address": None}
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        **options,
    ) as cluster:
        cli("study", study, "--scheduler", cluster.scheduler_address, "--out", tmp_path / "dask")
    cli("study", study, "--jobs", 1)
    for there, here in zip(rows(tmp_path / "dask"), rows(tmp_path / "s-results"), strict=True):
        # On Windows, their last digits vary from one training to the next.
        for name in ("mutual_information", "peak_mutual_information") if WINDOWS else ():
            assert float(there.pop(name)) == pytest.approx(float(here.pop(name)), rel=1e-12)
        assert there == here


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("methods", 'score = "luck"\nmethods', ["score", "luck", "peak_kappa"]),
        ('"b"', '"a"', ["subjects", "'a' twice"]),
        ('"trsp"', '"nope"', ["nope", "bispectrum"]),
    ],
)
def test_an_invalid_study_names_the_key_the_value_and_what_is_allowed(study, old, new, words):
    study.write_text(STUDY.replace(old, new))
    message = cli("study", study, code=2).stderr
    assert [word for word in words if word not in message] == []


def test_a_name_stays_text_in_markdown():
    from markdown_it import MarkdownIt

    page = MarkdownIt().enable("table").render(markdown_table([["peak_kappa"], ["*a* _b_ &amp; ~~c~~"]]))
    assert "<td>*a* _b_ &amp;amp; ~~c~~</td>" in page
