from html.parser import HTMLParser

import pytest
from made_up import write_gdf

from rtbci import load_profile
from rtbci.records.stored_run import StoredRun
from rtbci.reports.erd import epochs_for, erd_maps
from rtbci.reports.profile_page import write_report_of
from rtbci.training.verdict import judge
from tests.helpers import altered, cli, cli_json, simulated, trained


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("classes", [2, 4])
def test_the_report_is_self_contained_and_names_stay_text(tmp_path, classes):
    write_gdf(tmp_path / "a&b.gdf", altered(simulated(classes=classes), channels=["<script>", "$\\nope{$", "<b>C4"]))
    cli("train", tmp_path / "a&b.gdf", "--out", tmp_path / "p.rtbci", "--participant", "<iframe src=x>")
    result = cli("evaluate", tmp_path / "p.rtbci", tmp_path / "a&b.gdf", "--report", tmp_path / "r.html")
    assert "Scores on training data flatter" in result.stderr
    page = Page(tmp_path / "r.html")
    assert "No verdict: these trials were trained on" in page.text
    assert not page.tags & {"script", "iframe", "b"}
    assert "<iframe src=x>" in page.text
    assert [link[:15] for link in page.links] == ["data:image/png;"] * 5


def test_erd_shows_on_the_side_opposite_the_hand():
    maps = erd_maps(epochs_for(trained("auto"), [simulated()]), ["left", "right"])
    mu = maps.percent[:, :, (maps.hz >= 9) & (maps.hz <= 13)][..., maps.times_s > 1].mean(axis=(2, 3))
    assert max(mu[0, 2], mu[1, 0]) < -60
    assert min(mu[0, 0], mu[1, 2]) > -35


def test_a_report_of_calibration_and_run_scores_the_run_alone(tmp_path):
    runs = []
    for name, seed in (("calibration", 3), ("feedback", 4)):
        write_gdf(path := tmp_path / f"{name}.gdf", simulated(seed=seed, skill=0))
        runs.append(StoredRun.read(path))
    profile = tmp_path / "p.rtbci"
    training = cli_json("train", runs[0].path, "--out", profile)
    text = Page(write_report_of(runs, load_profile(profile))).text
    alone = cli_json("evaluate", profile, runs[1].path)
    both = cli_json("evaluate", profile, *(run.path for run in runs))
    assert (both["control"]["accuracy"], both["at_chance"]) == (alone["control"]["accuracy"], True)
    assert "16 trials were left out: used in training this profile." in both["warnings"]
    for words in (both["verdict"], both["figures"], *both["warnings"], training["figures"]):
        assert words in text
    assert both["figures"] in cli("evaluate", profile, *(run.path for run in runs)).stdout
    assert judge(load_profile(profile)).figures in cli("info", profile).stdout
