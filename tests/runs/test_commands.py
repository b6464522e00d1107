"""Commands in whole runs: their marks, who may move those, and how they are counted."""

import re
from contextlib import closing
from itertools import groupby

import numpy as np
import pytest
from stepped import SteppedSource, play, step

from rtbci import InputError, load_profile, read_recording
from rtbci.live.dispatch import Confined
from rtbci.records.record import Tuning, load_record
from rtbci.records.trials import CommandTally, TrialRecord
from rtbci.runs.outputs import Outputs
from rtbci.runs.resolver import describe_run
from rtbci.runs.scripts import Phase
from rtbci.runs.starting import start_run
from rtbci.simulation.participant import Participant
from rtbci.simulation.stand_in import StandIn
from rtbci.study.design import put_design_aside, set_design
from rtbci.study.protocol import Protocol, load_protocol, save_protocol
from rtbci.training.transfer.starter import make_starter
from tests.helpers import EEG, ROOT, cli, cli_json, read_csv, simulated, udp_receiver
from tests.small_study import read_rows

BRIEF = Protocol(instructions_s=0, practice_trials=0, ready_s=1, cross_s=1, beep_s=0, between_s=1, seed=0)
SWITCH = {"rest": 775, "right": 770}


def started(skill=0.8, seed=0, **choices):
    source = SteppedSource.following(Participant(sample_rate=128, channels=EEG, seed=seed, skill=skill))
    return start_run(
        describe_run("feedback", **{"participant": "p01", "protocol": BRIEF, "trials": 3} | choices), source
    )


def under_way(**choices):
    run = started(**choices)
    while not run.under_way:
        step(run)
    return run


@pytest.mark.parametrize("name", ["1/auto", "1/recipe", "2/starter", "3/auto", "3/switch", "3/three-classes"])
def test_a_profile_of_a_release_gives_the_commands_of_its_probability(name):
    profile = load_profile(ROOT / "tests" / "fixtures" / f"format-{name}.rtbci")
    recording = read_recording(profile.path.with_name("run.gdf"))
    run = play(start_run(describe_run("feedback", profile=profile), SteppedSource.replaying(recording)), 15)
    rows = read_csv(run.loop.recorder.path.with_suffix(".decisions.csv"))
    p, names = rows[:, -1 - len(profile.classes) : -1], list(profile.classes)
    leaders = np.where((p.max(axis=1) >= profile.recipe.command_probability) & (rows[:, -1] == 0), p.argmax(axis=1), -1)
    held = [hop for _, hops in groupby(leaders.tolist()) for hop, _ in enumerate(hops, 1)]
    given = np.flatnonzero((np.array(held) == round(10 * profile.recipe.dwell_s)) & (leaders >= 0))
    expected = [(round(rows[hop, 0] * profile.sample_rate), names[leaders[hop]]) for hop in given]
    assert (
        [(own.sample, own.class_name) for own in run.record.commands] == [e for e in expected if e[1] != "rest"] != []
    )
    assert run.record.task.marks is None


@pytest.mark.parametrize("task", ["bar", "cursor"])
def test_a_command_comes_when_the_bar_on_the_screen_has_been_past_its_mark(task):
    with udp_receiver() as receiver:
        outputs = Outputs(send=(f"udp://127.0.0.1:{receiver.getsockname()[1]}",))
        with closing(under_way(skill=0.1, task=task, trials=0, outputs=outputs)) as run:
            run.fix_scale(True)
            run.adjust(1.5, (0.1, 0))
            run.move_mark("left", 0.3)
            past, seen = [], []
            for _ in range(600):
                run.source.clock.advance(0.1)
                n_commands, scene = len(run.record.commands), run.tick()
                x = (scene.place if task == "bar" else scene.bar)[0]
                past.append("left" if -x >= scene.marks[0] else "right" if x >= scene.marks[1] else "")
                seen += [(own.class_name, past[-6:]) for own in run.record.commands[n_commands:]]
    assert scene.marks == (0.3, 0.5)
    assert len(seen) == sum(bool(name) and len(list(hops)) >= 5 for name, hops in groupby(past)) > 5
    assert all(hops[1:] == [name] * 5 and hops[0] != name for name, hops in seen)


def test_marks_are_drawn_only_while_commands_go_anywhere():
    with closing(under_way()) as run:
        assert run.tick().marks == ()
        run.use_outputs(Outputs(serve=0))
        assert run.tick().marks == (0.5, 0.5)


def test_each_trial_has_its_first_command_and_none_comes_while_the_arrow_shows():
    record = play(started(skill=0.05, trials=8)).record
    for trial in record.trials:
        after_s = [((own.sample - trial.cue_sample) / 128, own.class_name) for own in record.commands]
        assert not [time_s for time_s, _ in after_s if 0.15 < time_s < 1.6]
        time_s, name = next((own for own in after_s if 1.6 <= own[0] <= 5.05), (None, None))
        assert trial.first_command == {None: "missing", trial.class_name: "right"}.get(name, "wrong")
        assert trial.command_s == pytest.approx(time_s, abs=0.11)
    assert {"right", "wrong"} <= {trial.first_command for trial in record.trials}


def test_what_confinement_holds_back_is_what_a_free_run_gives_for_the_other_class(tmp_path):
    free, confined = (
        play(started(skill=0.05, trials=6, tuning=Tuning(), outputs=Outputs(confined=own)))
        for own in (Confined.NONE, Confined.ALL)
    )
    in_trials = [
        own.class_name == trial.class_name
        for trial in free.record.trials
        for own in free.record.commands
        if 1.25 < (own.sample - trial.cue_sample) / 128 <= 5.05
    ]
    counts = confined.record.tally.commands
    assert (counts.let_through, counts.held_back) == (sum(in_trials), in_trials.count(False))
    assert counts.let_through == len(confined.record.commands)
    assert (counts.held_back > 0, free.record.tally.commands.held_back) == (True, None)

    row = cli_json("history")[1]
    expected = [counts.right, counts.wrong, counts.missing, counts.median_s, counts.held_back]
    assert [
        row[key] for key in ("commands_right", "commands_wrong", "commands_missing", "command_s", "held_back")
    ] == expected
    assert f"{counts.held_back} held back" in confined.record.score_in_words()
    cli("report", "p01", "--out", tmp_path / "p.html")
    page = (tmp_path / "p.html").read_text("utf-8")
    cells = re.findall(r"<td>([^<]*)</td>", page.partition('id="commands"')[2].partition("</table>")[0])
    assert cells[-7:] == [
        *map(str, expected[:3]),
        "",
        f"{counts.median_s:.1f} s",
        *map(str, (counts.let_through, counts.held_back)),
    ]
    assert "at 0.5 of its full length for left" in page
    rows = read_rows(tmp_path / "p.trials.csv")[-12:]
    assert (sum(int(own["held_back"]) for own in rows), {own["mark"] for own in rows}) == (counts.held_back, {"0.5"})


def test_a_trial_of_rest_is_quiet_or_wrong_and_a_rejected_one_is_not_counted():
    with closing(under_way(classes=SWITCH, trials=4)) as run:
        while run.script.phase is not Phase.TASK:
            step(run)
        run.script.paused = True
        step(run)
        run.script.paused = False
        counts = play(run).record.tally.commands
    assert {trial.first_command for trial in run.record.trials if trial.class_name == "rest"} <= {"quiet", "wrong"}
    assert (counts.right + counts.missing, counts.quiet + counts.wrong) == (4, 4)
    assert not CommandTally([TrialRecord(number=1)]).known


def test_a_moved_mark_is_recorded_and_comes_back_with_the_last_settings():
    with closing(under_way(trials=0)) as run:
        run.move_mark("right", 2.0)
    assert load_record(run.loop.recorder.path.with_suffix(".run.json")).changes[0].marks == {"left": 0.5, "right": 0.95}
    assert play(started(like_last_time=True), 1).record.task.marks == {"left": 0.5, "right": 0.95}
    assert play(started(participant="p02", like_last_time=True), 1).record.task.marks == {"left": 0.5, "right": 0.5}


def test_an_old_profiles_marks_stand_at_its_probability_until_one_is_moved():
    profile = load_profile(ROOT / "tests" / "fixtures" / "format-3" / "auto.rtbci")
    source = SteppedSource.replaying(read_recording(profile.path.with_name("run.gdf")))
    with closing(start_run(describe_run("feedback", profile=profile, outputs=Outputs(serve=0)), source)) as run:
        while not run.under_way:
            step(run)
        run.task.scale.value, run.task.scale.fixed = 2.0, True
        assert run.tick().marks == pytest.approx((0.8, 0.8))
        run.move_mark("left", 0.3)
        assert run.task.marks == {"left": 0.3, "right": 0.8}


@pytest.mark.parametrize(
    ("text", "marks"),
    [("marks = 0.6", {"left": 0.6, "right": 0.6}), ("[marks]\nLeft = 0.3", {"left": 0.3, "right": 0.5})],
)
def test_a_design_fixes_the_marks_and_all_that_would_move_them(text, marks, tmp_path):
    (tmp_path / "d.toml").write_text(f"scale = 3\n{text}")
    set_design(tmp_path / "d.toml")
    with closing(under_way(protocol=None)) as run:
        run.move_mark("left", 0.9)
        run.adjust(2.0, (0.1, 0))
        run.fix_scale(False)
        play(run, 30)
    assert (run.task.tuning.marks, run.record.task.marks, run.record.changes) == (marks, marks, [])
    assert (run.task.gain, run.record.scale) == (1, 3)
    save_protocol(run.record.protocol, tmp_path / "again.toml")
    assert load_protocol(tmp_path / "again.toml") == load_protocol(tmp_path / "d.toml")
    put_design_aside()
    later = play(started(protocol=None, like_last_time=True), 1).record.task
    assert (later.marks, later.scale_fixed) == ({"left": 0.5, "right": 0.5}, False)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("marks = 1.5", "marks.all = 1.5 is not allowed"),
        ("marks = 'high'", "marks.all = 'high' is not allowed"),
        ("marks = {feet = 0.5}", "mark for feet, but the classes with a command are left, right"),
        ("classes = ['rest', 'right']\nmarks = {rest = 0.5}", "mark for rest"),
    ],
)
def test_a_mark_that_cannot_be_is_refused_before_anything_is_recorded(text, words, tmp_path, home):
    (tmp_path / "d.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        started(protocol=None, protocol_file=tmp_path / "d.toml")
    assert not list(home.rglob("*.*"))


def test_a_switchs_starter_finds_rest_in_a_cued_run():
    """Release 3's starter lost most of the simulated participant's rest trials that followed another."""
    trials = [
        play(started(seed=seed, classes=SWITCH, trials=8, protocol=Protocol(seed=seed))).record.trials
        for seed in range(3)
    ]
    for name in SWITCH:
        assert (
            np.mean([own.outcome == "hit" for run in trials for own in run if own.counts and own.class_name == name])
            > 0.85
        )


def test_a_stand_in_plays_rest_for_the_cue_of_rest_without_a_word(caplog):
    stand_in = StandIn([simulated()])
    stand_in.see(775)
    assert not caplog.text
    stand_in.see(771)
    assert "no trials for the cue 771" in caplog.text


def test_real_people_give_mostly_right_commands_and_nobody_goes_without(physionet):
    """A pin for six people. tools/first_commands.py plays everyone."""
    from first_commands import replay
    from fit_population import average, describe
    from physionet import HANDS

    model = average(np.array([describe(person) for person in physionet[6:]]))
    counts = []
    for (later,) in (person.runs(12) for person in physionet[:6]):
        starter = make_starter(later.described, later.sample_rate, "It", classes=HANDS, population=model)
        counts.append(CommandTally(replay(starter, later)[0]))
    assert sum(own.right for own in counts) > 2.5 * sum(own.wrong for own in counts)
    assert max(own.missing for own in counts) < 0.75 * 15
