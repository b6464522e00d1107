"""A page that hears a run and gives its trials, over a real WebSocket."""

import json
import re
from contextlib import ExitStack, closing

import numpy as np
import pytest
from made_up import write_gdf
from stepped import SteppedSource, step
from websockets.sync.client import connect

from rtbci import load_profile, read_recording
from rtbci.records.history import people
from rtbci.runs.calibration import describe_retraining, train_on
from rtbci.runs.outputs import Outputs
from rtbci.runs.resolver import describe_run
from rtbci.runs.starting import start_run
from rtbci.simulation.participant import Participant
from rtbci.simulation.self_cued import SelfCued
from rtbci.sources.simulated_amplifier import Responding
from tests.helpers import EEG, PATIENCE_S, ROOT, cli, cli_json, run_record, simulated, udp_receiver, wait_for


class Page:
    """A client of a run on a stepped clock."""

    def __init__(self, run):
        self.run, n_pages = run, run.server.n_pages
        self.socket = connect(f"ws://127.0.0.1:{run.server.port}", proxy=None, max_queue=None).__enter__()
        wait_for(lambda: run.server.n_pages > n_pages)

    def say(self, then_s=0.1, **message):
        self.socket.send(json.dumps(message))
        wait_for(lambda: self.run.server.inbox)
        wait(self.run, then_s)

    def next(self, key):
        while key not in (message := json.loads(self.socket.recv(PATIENCE_S))):
            pass
        return message

    def close(self):
        self.socket.close()


def wait(run, seconds):
    for _ in range(round(10 * seconds)):
        step(run)


@pytest.fixture
def serve(monkeypatch):
    """Start a run that serves pages, and return it with one."""
    monkeypatch.setattr("rtbci.live.page_server.MOST_MESSAGES_A_SECOND", 1000)  # Its time is not the wall's.
    with ExitStack() as stack:

        def start(source=None, **choices):
            source = source or SteppedSource.following(Participant(sample_rate=128, channels=EEG, seed=0))
            usual = {"participant": "p01", "outputs": Outputs(serve=0)}
            run = stack.enter_context(closing(start_run(describe_run("feedback", **usual | choices), source)))
            page = stack.enter_context(closing(Page(run)))
            wait(run, 2)
            return run, page

        yield start


@pytest.mark.parametrize("name", ["1/auto", "3/three-classes", "4/auto"])
def test_a_page_gets_what_udp_gets_with_the_bar_and_its_marks(serve, name):
    profile = load_profile(ROOT / "tests" / "fixtures" / f"format-{name}.rtbci")
    source = SteppedSource.replaying(read_recording(profile.path.with_name("run.gdf")))
    with udp_receiver() as receiver:
        outputs = Outputs(send=(f"udp://127.0.0.1:{receiver.getsockname()[1]}",), serve=0)
        run, page = serve(source, profile=profile, outputs=outputs)
        run.fix_scale(True)
        wait(run, 10)
        run.close()
        heard = [json.loads(text) for text in page.socket]
        sent = [json.loads(receiver.recv(4096)) for _ in heard]
    assert [{key: own[key] for key in other} for own, other in zip(heard, sent)] == sent
    assert any("command" in own for own in heard)
    assert {tuple(own.to) for own in run.record.commands} == {("lsl", outputs.send[0], "page")}
    last, lost = [own for own in heard if "state" in own][-3], heard[-1]
    assert (lost["state"], {lost[key] for key in lost if key.startswith("scaled")}) == (3, {0})
    assert list(last["marks"]) == [name for name in profile.classes if name != "rest"]
    if len(profile.classes) == 2:
        assert last["scaled"] == pytest.approx(np.clip(run.record.scale * (last["p_right"] - last["p_left"]), -1, 1))
    else:
        assert [key for key in last if key.startswith("scaled")] == [f"scaled_{name}" for name in profile.classes]


def test_a_pages_trials_are_recorded_scored_followed_and_learned_from(serve, tmp_path):
    run, page = serve()
    ends = ["hit", "miss", "timeout", "hit"] * 2
    for number, end in enumerate(ends):
        page.say(4.5, cue=("Left", "right")[number % 2])
        page.say(3, end=end)
        assert page.next("outcome") == {"trial": number + 1, "outcome": end, "reason": "", "blinded": False}
    run.close()
    record = run_record(run.loop.recorder.path)
    assert [(trial["outcome"], trial["from_page"]) for trial in record["trials"]] == [(end, True) for end in ends]
    assert run.record.tally.commands.right >= 7
    assert (people()[0].runs[0].task, people()[0].runs[0].disagreements) == ("game", [])
    assert cli_json("history")[0]["game"]
    profile = train_on(describe_retraining(run.loop.output.profile, [run.loop.recorder.path]))
    assert (profile.training.trials, profile.training.control.accuracy > 0.8) == ({"left": 4, "right": 4}, True)
    cli("report", "p01", "--out", tmp_path / "p.html")
    assert "A page in a browser gave the cues" in (tmp_path / "p.html").read_text("utf-8")
    assert describe_run("feedback", participant="p01", like_last_time=True).trials == 10


@pytest.mark.parametrize("task", ["bar", "cursor"])
def test_a_trial_that_the_page_does_not_end_is_scored_as_a_streams_is(serve, task):
    run, page = serve(task=task)
    wait(run, 5)
    page.say(6, cue="left")
    assert run.script.target == 0
    page.say(7.9, cue="right")
    assert run.script.target == 1
    wait(run, 0.5)
    assert [page.next("outcome")["outcome"] for _ in range(2)] == ["hit", "hit"]
    page.say(end="miss")
    assert page.next("error") == {"error": "No trial is under way."}
    run.close()
    assert len(run_record(run.loop.recorder.path)["trials"]) == 2


def test_a_trial_that_ends_at_once_keeps_its_outcome(serve):
    run, page = serve()
    page.say(cue="left")
    page.say(1, end="miss")
    run.close()
    assert [trial["outcome"] for trial in run_record(run.loop.recorder.path)["trials"]] == ["miss"]


@pytest.mark.parametrize("seconds", [0.5, 3])
@pytest.mark.parametrize(
    ("mishap", "reason"),
    [
        (lambda run, page: page.close() or wait_for(lambda: run.server.inbox), "its page had gone"),
        (lambda run, page: run.use_outputs(Outputs()), "its page had gone"),
        (lambda run, page: setattr(run.script, "paused", True), "paused"),
        (lambda run, page: run.close(), "the run was stopped"),
    ],
    ids=["closed", "unticked", "paused", "stopped"],
)
def test_a_trial_that_is_cut_off_is_rejected_in_the_record_and_the_markers(serve, mishap, reason, seconds):
    run, page = serve()
    page.say(seconds, cue="left")
    mishap(run, page)
    wait(run, 0 if run.closed else 2)
    run.close()
    (trial,) = run_record(run.loop.recorder.path)["trials"]
    assert (trial["outcome"], trial["reason"], run.record.score) == ("rejected", reason, None)
    if reason != "its page had gone":
        assert page.next("outcome")["reason"] == reason


def test_what_cannot_be_done_is_refused_with_its_cause(serve):
    run, page = serve()
    with closing(Page(run)) as other:
        page.say(cue="up")
        assert page.next("error")["error"] == 'There is no class "up". The classes are: left, right.'
        page.say(cue="left")
        page.say(1, cue="right")
        assert "too frequent" in page.next("error")["error"]
        other.say(end="hit")
        assert "Another page's trial" in other.next("error")["error"]
    wait_for(lambda: run.server.inbox)
    wait(run, 1)
    assert (len(run.record.trials), run.script.target) == (1, 0)


def test_a_page_only_listens_where_rtbci_gives_the_cues(serve):
    run, page = serve(trials=2)
    page.say(cue="left")
    assert "rtbci gives the cues" in page.next("error")["error"]
    assert not run.record.trials


def test_a_streams_cues_are_trials_until_a_page_gives_one(serve):
    playing = Responding(person := Participant(sample_rate=128, channels=EEG, seed=0))
    playing._self_cued = SelfCued(person, seed=0)
    run, page = serve(SteppedSource(playing, playing.signal_format()))
    wait(run, 1)
    page.say(4.5, cue="left")
    assert "stream's markers" in page.next("error")["error"]
    page.say(4, cue="left")
    page.say(12, end="miss")
    run.close()
    assert [(trial.from_page, trial.outcome) for trial in run.record.trials] == [(False, "hit"), (True, "miss")]
    assert people()[0].runs[0].disagreements == []


def test_play_serves_a_stand_in_that_follows_the_cues_over_lsl(spawn, tmp_path, home, monkeypatch):
    write_gdf(tmp_path / "a.gdf", simulated())
    write_gdf(tmp_path / "b.gdf", simulated(seed=1, trials=4))
    monkeypatch.setenv("BROWSER", "no-such-browser")
    for variable in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(variable, raising=False)
    process = spawn("play", "--from", tmp_path / "a.gdf", tmp_path / "b.gdf", "--trials", 1, "--headless")
    port = next(found[1] for line in process.stdout if (found := re.search(r"127.0.0.1:(\d+)/\?trials=1", line)))
    with connect(f"ws://127.0.0.1:{port}", proxy=None) as page:

        def until(done):
            return next(message for text in page if done(message := json.loads(text)))

        until(lambda message: message.get("state") == 0)
        for name in ("left", "right"):
            page.send(json.dumps({"cue": name}))
            now_s = until(lambda message: "state" in message)["time"]
            until(lambda message, now_s=now_s: message.get("time", 0) > now_s + 2)
            page.send('{"end": "hit"}')
            until(lambda message: "outcome" in message)
        assert "Hits: 2 of 2" in process.communicate(timeout=PATIENCE_S)[0]
    record = run_record(next(home.glob("recordings/*.gdf")))
    assert (process.returncode, record["status"], len(record["played"])) == (0, "finished", 2)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--classes", "left,right,feet"], "for two classes"),
        (["--stream", "a", "--from", "b.gdf"], "only one of"),
        (["a.rtbci", "b.rtbci"], "one profile"),
        (["a.rtbci", "--classes", "rest,right"], "has its own"),
    ],
)
def test_play_refuses_what_does_not_go_together(words, said):
    assert said in cli("play", "--headless", *words, code=2).stderr
