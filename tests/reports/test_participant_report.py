"""The page of what happened live, and its CSV."""

import html
import re
import shutil
from collections import Counter

import numpy as np
import pytest
import scipy
from made_up import write_gdf

import rtbci
from rtbci.decoding.events import Event
from rtbci.formats.recording import Recording
from rtbci.records.history import people
from rtbci.records.stored_run import Note, write_note
from rtbci.reports import plots
from rtbci.reports.erd import cut_epochs, epochs_for, erd_maps
from rtbci.reports.profile_page import write_report_of
from rtbci.trials.finding import find_trials
from tests.helpers import cli, run_record
from tests.small_study import copy_old_runs, copy_study, edit_record, read_record, read_rows


@pytest.fixture
def study(home):
    return copy_study(home)


@pytest.fixture
def undrawn(monkeypatch):
    """In place of each plot, its points and words. Drawing takes most of a report's time."""

    def content(figure):
        points = [np.round(line.get_xydata().astype(float), 3).tolist() for plot in figure.axes for line in plot.lines]
        return f"{points} {[text.get_text() for legend in figure.legends for text in legend.texts]}"

    monkeypatch.setattr(plots, "as_png", content)


def report(tmp_path, code, *options):
    cli("report", code, "--out", tmp_path / "out.html", *options)
    return (tmp_path / "out.html").read_text("utf-8"), read_rows(tmp_path / "out.trials.csv")


def table(page, name):
    rows = re.findall(r"<tr>(.*?)</tr>", re.search(rf'<table id="{name}">(.*?)</table>', page, re.S)[1], re.S)
    cells = [re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row, re.S) for row in rows]
    head, *body = [[html.unescape(re.sub(r"<[^>]+>", "", cell)) for cell in row] for row in cells]
    return [dict(zip(head, row)) for row in body]


def test_page_and_csv_agree_with_records_and_markers(study, tmp_path):
    page, rows = report(tmp_path, "p01", "--unblind")
    calibration, feedback = read_record(study["p01"][0]), run_record(study["p01"][1])
    assert [(row["day"], row["class"], int(row["cue_sample"]), row["outcome"], row["reason"]) for row in rows] == [
        (day, trial["class"], trial["cue_sample"], trial["outcome"], trial["reason"])
        for day, record in (("1", calibration), ("2", feedback))
        for trial in record["trials"]
    ]
    assert [row["trial"] for row in rows if row["rejected_in_review"] == "True"] == ["4"]
    assert [row["gain"] for row in rows if row["day"] == "2"] == ["1.0"] * 3 + ["1.5"] * 5
    first, second = table(page, "days")
    hits = feedback["score"]["hits"]
    low, high = scipy.stats.binomtest(hits, 6).proportion_ci(method="wilson")
    assert (first["Trials"], first["Hits"]) == ("10", "No score")
    assert [second[name] for name in ("Trials", "Rejected", "Hits", "Misses")] == ["6", "1", str(hits), str(6 - hits)]
    assert second["95 % interval"] == f"{100 * low:.0f} % to {100 * high:.0f} %"
    assert second["Guessing reaches"] == f"{100 * scipy.stats.binom.ppf(0.975, 6, 0.5) / 6:.0f} %"
    for words in ("paused: 1", "gain 1.5", "2 runs on 2 days, with 16 trials", "at 128 Hz", "The feedback was real"):
        assert words in page
    assert all("stand-in" in row["Task"] for row in table(page, "runs"))
    assert page.count("whose markers agree") == page.count('src="data:image/png') == 2
    assert not re.search(r"<script|https?:", page)


def test_while_blinded_a_run_reads_the_same_be_it_sham_or_real(study, tmp_path, undrawn):
    def make_real(record):
        record.update(group="verum", sham=False, scale=9.0)
        for trial in record["trials"]:
            trial.update(real_outcome=None, scale=9.0)

    assert read_record(study["p02"][1])["sham"]
    page, rows = report(tmp_path, "p02")
    for recording in study["p02"]:
        edit_record(recording, make_real)
    assert report(tmp_path, "p02") == (page, rows)
    assert "This report is blinded" in page
    assert not re.search("placebo|verum|Guessing|interval", page + str(rows))


def test_unblinded_sham_is_labelled_and_only_the_real_decoder_meets_chance(study, tmp_path, undrawn):
    page, rows = report(tmp_path, "p02", "--unblind")
    trials = [trial for trial in read_record(study["p02"][1])["trials"] if trial["outcome"] != "rejected"]
    _, shown, real = table(page, "runs")
    assert (" sham" in shown["Task"], shown["95 % interval"]) == (True, "Not from the EEG")
    assert int(shown["Hits"]) == sum(trial["outcome"] == "hit" for trial in trials)
    assert int(real["Hits"]) == sum(trial["real_outcome"] == "hit" for trial in trials)
    assert real["Guessing reaches"]
    assert [row["real_outcome"] for row in rows if row["real_outcome"]] == [trial["real_outcome"] for trial in trials]
    assert {(row["group"], row["feedback"]) for row in rows} == {("placebo", "none"), ("placebo", "sham")}
    assert "sham, as shown" in page


def test_disagreements_and_a_missing_recording_are_said(study, tmp_path, undrawn):
    def falsify(record):
        trials = record["trials"]
        trials[1]["outcome"] = "timeout" if trials[1]["outcome"] == "hit" else "hit"
        trials[2].update(outcome="miss", reason="")
        trials[3]["class"] = "feet"
        trials[4]["cue_sample"] += 5
        trials[5].update(outcome="rejected", reason="paused")

    edit_record(study["p01"][1], falsify)
    study["p01"][0].unlink()
    page, rows = report(tmp_path, "p01")
    for words in (
        *("disagree in run", "but its trials have", "Trial 3: rejected in the markers", "Trial 4: the markers have an"),
        *("Trial 5: the markers have no cue", "Trial 6: rejected in the record", "a trial that the record has not"),
        "The recording is missing",
    ):
        assert words in page
    assert re.search(r"Trial 2: \w+ in the record, but .* in the markers", page)
    assert ("markers agree" in page, len(rows)) == (False, 11 + 8)


def test_a_void_run_is_listed_but_not_counted_and_users_text_stays_text(study, tmp_path, undrawn):
    text = '=1+1 <script>alert("x")</script>,\t{{ 7*7 }}\n\u202eend'
    for recording in study["p01"]:
        edit_record(recording, lambda record: record.update(participant="@<i>p"))
    edit_record(study["p01"][0], lambda record: record["trials"][1].update(outcome="rejected", reason='"><i>'))
    write_note(study["p01"][1], Note(void=True, text=text))
    page, rows = report(tmp_path, "@<i>p")
    assert ([row["Day"] for row in table(page, "days")], table(page, "runs")[1]["Task"][:10]) == (["1"], "Void: =1+1")
    assert not re.search("<script|<i>|\u202e|Hits in each", page)
    assert "&lt;script&gt;alert" in page
    assert "{{ 7*7 }}" in page
    assert "The share of hits" not in page
    assert (rows[-1]["participant"], rows[-1]["void"]) == ("'@<i>p", "True")
    assert rows[-1]["note"] == '\'=1+1 <script>alert("x")</script>, {{ 7*7 }} ?end'
    assert {row[""][:5] for row in table(page, "erd")} == {"Day 1"}


def test_runs_of_releases_1_and_2(home, tmp_path, undrawn):
    old, _ = copy_old_runs(home)
    page, rows = report(tmp_path, "p01")
    cues = Counter(row["code"] for row in read_rows(old.with_suffix(".markers.csv")))
    assert Counter(row["outcome"] for row in rows) == {"recorded": cues["769"] + cues["770"], "hit": 4}
    assert [row["eeg"] for row in rows][-1] == "simulated"
    assert "gain 1.15" in page
    assert "for lack of a record" in page


def test_a_replay_is_not_taken_for_the_participant(study):
    edit_record(
        study["p01"][0],
        lambda record: record["stream"].update(simulated=False, stand_in=False, source={"replay": "a.gdf"}),
    )
    person = next(person for person in people() if person.code == "p01")
    assert [run.origin for run in person.runs] == ["replayed", "stand-in"]


def test_bad_requests_replace_nothing(study, tmp_path):
    assert "There are: p0" in cli("report", "p03", code=2).stderr
    for path in (study["p01"][0], study["p01"][0].with_suffix(".run.json")):
        before = path.read_bytes()
        cli("report", "p01", "--out", path, code=2)
        assert path.read_bytes() == before


@pytest.mark.parametrize("labels", [["C3", "Cz", "C4"], ["C3", "FC3", "CP3", "C5", "C1"]])
def test_a_rhythm_that_halves_loses_three_quarters_of_its_power(labels):
    rate, random = 128, np.random.default_rng(0)
    seconds = np.arange(8 * 300 * rate) / rate
    signal = random.normal(size=(len(labels), len(seconds)))
    signal[0] += np.where(seconds % 8 >= 3, 10, 20) * np.sin(2 * np.pi * 10 * seconds)
    if "FC3" in labels:
        signal += 50 * np.sin(2 * np.pi * 11 * seconds)  # From afar, or at the reference.
    marks = [Event((8 * n + at) * rate, code) for n in range(300) for at, code in ((3, 769), (8, 800))]
    recording = Recording.from_signal("planted", rate, labels, signal, marks)
    changes = [epoch.power_changes() for epoch in cut_epochs(recording, find_trials(recording, {"left": 769}))]
    channel = "C3 Laplacian" if "FC3" in labels else "C3"
    assert np.median([own["mu", channel] for own in changes]) == pytest.approx(-75, abs=1)
    assert np.median([own["beta", channel] for own in changes]) == pytest.approx(0, abs=5)


def test_a_day_ends_with_its_date_but_not_at_midnight(study):
    for recording, started in zip(study["p01"] + study["p02"], ("01T09:00", "01T23:50", "02T00:10", "03T09:00")):
        changes = {"participant": "p01", "step": None, "started": f"2026-01-{started}"}
        edit_record(recording, lambda record, changes=changes: record.update(changes))
    assert [run.label for run in people()[0].runs] == ["1.1", "1.2", "1.3", "2.1"]


def test_both_reports_give_one_erd_though_a_distant_rhythm_rises(home, tmp_path):
    labels, rate = ["C3", "FC3", "CP3", "C5", "C1", "C4"], 128
    seconds = np.arange(8 * 20 * rate) / rate
    imagery = seconds % 8 >= 3
    signal = np.random.default_rng(0).normal(size=(len(labels), len(seconds)))
    signal += np.where(imagery, 40, 20) * np.sin(2 * np.pi * 11 * seconds)
    signal[0] += np.where(imagery, 5, 10) * np.sin(2 * np.pi * 9 * seconds)
    marks = [Event((8 * n + at) * rate, code) for n in range(20) for at, code in ((3, 769 + n % 2), (7, 800))]
    (home / "recordings").mkdir(parents=True)
    path = home / "recordings" / "p01-calibration-20260101-120000.gdf"
    write_gdf(path, Recording.from_signal("planted", rate, labels, signal, marks))
    of_profile = write_report_of(people()[0].runs, rtbci.starter(path)).read_text("utf-8")
    tables = [table(page, "erd") for page in (report(tmp_path, "p01")[0], of_profile)]
    assert [list(row.values())[1:] for row in tables[0]] == [list(row.values())[1:] for row in tables[1]]
    assert [float(row["Mu at C3 Laplacian"][:-2]) for row in tables[0]] == pytest.approx([-75, -75], abs=3)
    maps = erd_maps(epochs_for(rtbci.starter(path), [rtbci.read_recording(path)]), ["left", "right"])
    assert maps.percent[:, 0, maps.hz == 9][..., maps.times_s > 1].max() < -50
    assert "geometric mean" in of_profile


def test_runs_that_did_not_go_as_planned_are_marked_and_added_up_apart(study, tmp_path, undrawn):
    recording = study["p01"][1]
    for minute, changes in enumerate(({"status": "running"}, {}, {}, {"step": None}), 1):
        copy = recording.with_stem(f"copy-{minute}") if minute > 1 else recording
        for ending in (".gdf", ".run.json") if minute > 1 else ():
            shutil.copy(recording.with_suffix(ending), copy.with_suffix(ending))
        changes = {"status": "finished", "started": f"2040-01-01T10:0{minute}"} | changes
        edit_record(copy, lambda record, changes=changes: record.update(changes))
    page, rows = report(tmp_path, "p01")
    marks = ["cut off", "", "done again", "outside the design"]
    assert list({row["recording"]: row["standing"] for row in rows}.values()) == ["", *marks]
    assert [(row["Trials"], mark in row["Task"]) for row, mark in zip(table(page, "days")[1:], marks)] == [
        ("6", True)
    ] * 4
    assert "It includes run 2.1, cut off" in page


def test_codes_that_share_a_file_name_get_a_report_each(study, tmp_path, monkeypatch, undrawn):
    monkeypatch.chdir(tmp_path)
    for recording, code in zip(study["p01"] + study["p02"], ("a/b", "a:b", "A_B", "p02")):
        edit_record(recording, lambda record, code=code: record.update(participant=code))
    for person in people():
        cli("report", person.code)
    assert len({path.name.casefold() for path in tmp_path.glob("*.html")} - {"p02.html"}) == 3


def test_every_command_is_in_the_trial_table_and_the_dose_in_the_methods(study, tmp_path, undrawn):
    def give_commands(record):
        cue = record["trials"][3]["cue_sample"]
        places = {1: ["lsl"], cue + 200: ["lsl", "serial://COM3"], cue + 300: ["serial://COM3"]}
        record["commands"] = [{"sample": at, "class": "left", "code": 769, "to": to} for at, to in places.items()]
        record["outputs"] = [{"sample": 0, "send": ["serial://COM3"], "keys": "", "confined": []}]

    edit_record(study["p01"][1], give_commands)
    page, rows = report(tmp_path, "p01")
    counts = {row["trial"]: (row["commands"], row["triggers"]) for row in rows if row["commands"] != "0"}
    assert counts == {"1": ("1", "0"), "4": ("2", "2")}
    assert "The serial port got 2 triggers in run 2.1" in page
