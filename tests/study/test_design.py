"""A study's design: its protocol file, the order of its runs, and sham feedback."""

import re

import numpy as np
import pytest
from PIL import Image
from stepped import SteppedSource, play

from rtbci import InputError
from rtbci.records.history import history_of, people
from rtbci.records.stored_run import Note, write_note
from rtbci.runs.calibration import describe_retraining
from rtbci.runs.resolver import describe_feedback_after, describe_run, next_step
from rtbci.runs.starting import start_run
from rtbci.simulation.participant import Participant
from rtbci.study.design import design_path, load_design, put_design_aside, set_design
from rtbci.study.protocol import Protocol, Step, load_protocol, save_protocol
from tests.helpers import EEG, cli, cli_json, read_csv, run_record, trained

DESIGN = """
classes = ["left", "right"]
seed = 7
days = 2
instructions_s = 0
practice_trials = 0
sham_groups = ["control"]
sham_accuracy = 0.8

[groups]
real = ["p01"]
control = ["P02", "p03"]

[[runs]]
task = "bar"
trials_per_class = 5

[[runs]]
task = "cursor"
trials_per_class = 2
days = [2]
"""


@pytest.fixture
def design(tmp_path):
    (tmp_path / "study.toml").write_text(DESIGN)
    set_design(tmp_path / "study.toml")
    return load_design()


def do_next(design, code, skill=1.0, seconds=np.inf):
    description = describe_run("feedback", participant=code, step=next_step(history_of(code), design))
    source = SteppedSource.following(Participant(sample_rate=128, channels=EEG, skill=skill, seed=0))
    return play(start_run(description, source), seconds)


def test_runs_come_in_order_and_a_stopped_or_void_one_comes_again(design):
    assert list(design.steps()) == [(1, 1), (2, 1), (2, 2)]
    do_next(design, "p01", seconds=20)
    assert next_step(history_of("p01"), design) == Step(1, 1)
    first = do_next(design, "p01")
    assert next_step(history_of("p01"), design) == Step(2, 1)
    write_note(first.loop.recorder.path, Note(void=True, text="=The cap slipped"))
    assert next_step(history_of("p01"), design) == Step(1, 1)
    assert [(row["void"], row["note"]) for row in cli_json("history")] == [(False, ""), (True, "=The cap slipped")]
    assert "'=The cap" in cli("history", "--csv").stdout
    assert describe_run("calibration", participant="p03").protocol == design.without_groups()


def test_sham_is_shown_and_sent_while_the_real_output_is_recorded_and_nothing_tells_them_apart(design):
    runs = {code: do_next(design, code) for code in ("p01", "p02")}
    real, sham = (run_record(run.loop.recorder.path) for run in runs.values())
    assert [(own["group"], own["sham"], own["blinded"]) for own in (real, sham)] == [
        ("real", False, True),
        ("control", True, True),
    ]
    assert [trial["class"] for trial in real["trials"]] == [trial["class"] for trial in sham["trials"]]
    assert [trial["real_outcome"] for trial in sham["trials"]] == [trial["outcome"] for trial in real["trials"]]
    (decoded, shown), (decoded_2, shown_2) = (
        [read_csv(run.loop.recorder.path.with_suffix(name)) for name in (".decisions.csv", ".shown.csv")]
        for run in runs.values()
    )
    np.testing.assert_array_equal(decoded, shown)
    np.testing.assert_array_equal(decoded, decoded_2)
    assert np.abs(shown_2 - decoded_2)[:, 1].mean() > 0.1
    assert list(runs["p02"].loop.output.history)[-2] == pytest.approx(shown_2[-1].tolist())
    for run in runs.values():
        assert "no sign of control" in run.record.score_in_words()
    rows = cli_json("history")
    assert {(row["chance_threshold"], row["chance_threshold_of_ended"], row["blinded"]) for row in rows} == {
        (None, None, True)
    }
    assert "control" not in cli("history").stdout + cli("history", "--json").stdout


def test_the_folders_groups_hold_under_any_protocol_and_a_stranger_is_refused(design, home):
    source = SteppedSource.following(Participant())
    run = play(start_run(describe_run("feedback", participant="p03", protocol=Protocol()), source, record=False), 1)
    assert run.record.sham
    for words in (("--participant", "p04"), ()):
        assert "none of the protocol's groups" in cli("run", "--headless", *words, code=2).stderr


def test_a_design_is_saved_whole_and_brings_its_pictures(design, tmp_path):
    Image.new("RGB", (40, 30), "red").save(tmp_path / "hand.png")
    (tmp_path / "second.toml").write_text(f'photodiode = true\n{DESIGN}\n[pictures]\nLeft = "hand.png"')
    protocol = load_protocol(tmp_path / "second.toml")
    save_protocol(protocol, tmp_path / "again.toml")
    assert load_protocol(tmp_path / "again.toml") == protocol
    set_design(tmp_path / "second.toml")
    (tmp_path / "hand.png").unlink()
    assert load_design().picture_of("left") == str(design_path().with_name("hand.png"))
    assert len(list(design_path().parent.glob("*.toml"))) == 2


def test_a_picture_that_is_missing_huge_or_no_picture_is_refused(tmp_path):
    Image.new("1", (7000, 10)).save(tmp_path / "huge.png")
    Image.effect_noise((200, 200), 50).save(tmp_path / "cut.png")
    (tmp_path / "cut.png").write_bytes((tmp_path / "cut.png").read_bytes()[:2000])
    (tmp_path / "text.png").write_text("a hand")
    for name, cause in (("none", "does not exist"), ("huge", "6000 pixels"), ("cut", "no whole"), ("text", "no whole")):
        (tmp_path / "p.toml").write_text(f'[pictures]\nleft = "{name}.png"')
        assert cause in cli("run", "--headless", "--protocol", tmp_path / "p.toml", code=2).stderr


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [
        ('sham_groups = ["control"]', 'sham_groups = ["contorl"]', "contorl"),
        ('real = ["p01"]', 'real = ["p01", "p02"]', "p02 twice"),
        ('real = ["p01"]', 'real = "p01, p04"', "as one code"),
        ("days = [2]", "days = [3]", "day 3"),
        ('"left", "right"', '"left", "elbow"', "can be cued"),
        ('task = "bar"', 'task = "calibration"\nfeedback = "perhaps"', "feedback"),
        ('task = "cursor"', 'task = "calibration"', "4 to 200"),
        ("seed = 7", 'method = "magic"', "the methods are"),
    ],
)
def test_a_slip_in_a_design_is_named(tmp_path, before, after, cause):
    (tmp_path / "p.toml").write_text(DESIGN.replace(before, after))
    with pytest.raises(InputError, match=cause):
        load_protocol(tmp_path / "p.toml")


def test_no_file_size_and_no_saved_protocol_tells_the_group(design, tmp_path):
    runs = [do_next(design, code) for code in ("p01", "p02")]
    for ending in (".shown.csv", ".decisions.csv"):
        assert len({run.loop.recorder.path.with_suffix(ending).stat().st_size for run in runs}) == 1
    assert {run.loop.recorder.path.with_suffix(".run.json").stat().st_size % 4096 for run in runs} == {0}
    save_protocol(runs[1].description.protocol, tmp_path / "saved.toml")
    known_to_a_window = (tmp_path / "saved.toml").read_text() + repr(runs[1].description.choices) + repr(people())
    assert not re.search("control'|control\"|p03|sham=True", known_to_a_window)


def test_after_the_design_is_dropped_feedback_is_real_and_the_operator_is_told(design):
    do_next(design, "p02", seconds=5)
    opened_before = describe_run("feedback", participant="p02", like_last_time=True)
    put_design_aside()
    assert "From now on, feedback is real" in describe_run("feedback", participant="p02").remarks[0]
    run = play(start_run(opened_before, SteppedSource.following(Participant())), 1)
    assert (run.loop.output.sham, run.record.blinded, run.record.protocol.runs) == (None, False, [])


def test_a_protocol_files_groups_hold_for_its_runs_and_for_what_follows_a_retraining(tmp_path):
    (file := tmp_path / "study.toml").write_text(DESIGN)
    source = SteppedSource.following(Participant(sample_rate=128, channels=EEG))
    run = play(start_run(describe_run("feedback", participant="p02", protocol_file=file), source), 1)
    retraining = describe_retraining(None, [run.loop.recorder.path], protocol_file=file)
    assert play(start_run(describe_feedback_after(retraining, trained("auto")), source), 1).record.sham


def test_a_design_with_40000_codes_is_checked_in_one_pass(tmp_path):
    """Comparing each code with every other would take a minute."""
    (tmp_path / "p.toml").write_text(f"groups.all = {[f'p{number}' for number in range(40_000)]}")
    assert load_protocol(tmp_path / "p.toml").group_of("P39999") == "all"
