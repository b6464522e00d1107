"""The figures that each method must reach on real EEG. tools/papers.py and tools/compare.py print them all."""

import numpy as np
import pytest

from tests.helpers import cli, cli_json


def score(tmp_path, training, test, *words):
    cli("train", *training, "--out", tmp_path / "p.rtbci", *words)
    return cli_json("evaluate", tmp_path / "p.rtbci", test, "--labels", test.with_suffix(".labels.txt"))


@pytest.mark.parametrize(
    ("method", "timing", "least"),
    [
        *[("bispectrum", "continuous", 0.83), ("trsp", "continuous", 0.85), ("vsbs", "continuous", 0.80)],
        *[("distance-series", "cued", 0.85), ("dft", "cued", 0.83), ("dwt", "cued", 0.83), ("moments", "cued", 0.83)],
    ],
)
def test_set_iii(data, tmp_path, method, timing, least):
    folder = data / "ii-iii"
    assert (
        score(tmp_path, [folder / "train.gdf"], folder / "test.gdf", "--method", method, "--timing", timing)[
            "peak_accuracy"
        ]
        >= least
    )


@pytest.mark.parametrize(
    ("method", "days", "least"),
    [("bispectrum", "3", 0.51), ("trsp", "3", 0.50), ("vsbs", "3", 0.48), ("auto", "123", 0.66)],
)
def test_set_2b(data, tmp_path, method, days, least):
    folder = data / "iv-2b"
    found = [
        score(tmp_path, [folder / f"B0{s}0{day}T.gdf" for day in days], folder / f"B0{s}04E.gdf", "--method", method)
        for s in range(1, 10)
    ]
    assert np.mean([own["peak_kappa"] for own in found]) >= least
    if method == "auto":
        assert np.mean([own["over_time"]["kappa"][19:] for own in found]) >= 0.58
