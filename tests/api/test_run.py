"""`rtbci.run` against plain pylsl, and the deadline of an estimator that runs live."""

import json
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from stepped import SteppedSource, play, step

import rtbci
from rtbci.evaluation.offline import decode_all
from rtbci.live import user_code
from rtbci.live.health import health
from rtbci.runs.resolver import describe_run
from rtbci.runs.starting import start_run
from rtbci.simulation.participant import Participant
from rtbci.study.protocol import Protocol
from tests.estimators import LogPower, Scripted, raising, wrapped
from tests.helpers import EEG, PATIENCE_S, cli, read_csv, simulated, stream_name, trained
from tests.lsl import Amplifier

SIGNAL = simulated(seed=1, trials=4).signal[:, :640].astype(np.float32).astype(float)
BARE = {"artifact_gate": False, "interpolation": False}


def run_on_signal(profile, at_the_end=StopIteration, **options):
    """Run until the last of SIGNAL's decisions; returns the record and what the callback got."""
    amplifier, got = Amplifier(), []

    def callback(decision):
        got.append(decision)
        if decision.time >= 5 and decision.state != 3:
            if isinstance(at_the_end, type):
                raise at_the_end
            at_the_end()

    with ThreadPoolExecutor(1) as sender:
        sender.submit(amplifier.send, SIGNAL)
        names = {"stream": amplifier.name, "outlet": stream_name(), "timeout": PATIENCE_S, "seconds": PATIENCE_S}
        return rtbci.run(profile, callback=callback, **{"headless": True} | names | options), got


def decided(got):
    return [decision for decision in got if decision.state != 3]


def test_live_equals_offline_and_the_record_describes_the_estimator(monkeypatch, capsys):
    monkeypatch.setattr(user_code, "DEADLINE_S", PATIENCE_S)  # A busy machine must not make it late.
    monkeypatch.setattr(user_code, "_QUICK_S", PATIENCE_S)
    profile = rtbci.train(simulated(), method=LogPower(), participant="p01")
    record, got = run_on_signal(profile)
    offline = rtbci.Decoder(profile).push(SIGNAL)
    assert [decision.distance for decision in decided(got)] == pytest.approx(offline.distance, abs=1e-9)
    assert capsys.readouterr().out == ""

    path = Path(record.pop("recording_path"))
    assert record == json.loads(path.with_suffix(".run.json").read_text("utf-8"))
    assert (record["participant"], record["status"]) == ("p01", "finished")
    assert record["profile"]["estimator"].startswith("LogPower(), on the last 2 s of C3, Cz, C4 at 128 Hz, after")
    assert not list(path.parent.glob("*.rtbci"))
    assert decode_all(profile, rtbci.read_recording(path)).table == pytest.approx(offline.table)
    refusal = cli("decode", path.with_suffix(".run.json"), path, "--out", path.with_name("x.csv"), code=2)
    assert "estimator from Python, which is not stored" in refusal.output


def test_an_estimator_that_hangs_costs_no_sample(caplog):
    profile = wrapped(estimator := Scripted(), settings=BARE)
    estimator.answers = {1: estimator.hang}
    try:
        record, got = run_on_signal(profile)
    finally:
        estimator.released.set()
    assert [decision.state for decision in decided(got)] == [1] * 9 + [2] * 41
    assert rtbci.read_recording(record["recording_path"]).signal == pytest.approx(SIGNAL)
    alarms = [alarm for alarm in record["alarms"] if alarm["channel"] == "estimator"]
    assert sum(alarm["seconds"] for alarm in alarms) == pytest.approx(4.1)
    assert "took longer than a hop" in caplog.text


def test_a_late_answer_is_never_taken_for_the_next_window(monkeypatch):
    scorer = wrapped(estimator := Scripted()).scorer
    estimator.answers = {1: estimator.hang, 2: [[0.9, 0.1]]}
    timed = user_code.Deadline(scorer)
    with pytest.raises(user_code.NoAnswer, match="longer than a hop"):
        timed.scores(np.zeros((1, 2, 128)))
    estimator.released.set()
    timed._last.result(PATIENCE_S)
    monkeypatch.setattr(user_code, "DEADLINE_S", PATIENCE_S)
    timed.begin_chunk()
    assert timed.scores(np.zeros((1, 2, 128))).argmax() == 0
    timed.close()


def test_a_slowish_estimator_skips_a_backlog_and_goes_on_with_the_next_chunk(monkeypatch):
    ticks = iter(np.arange(100) * 0.08)
    monkeypatch.setattr(user_code, "perf_counter", lambda: next(ticks))
    monkeypatch.setattr(user_code, "DEADLINE_S", PATIENCE_S)
    timed, window = user_code.Deadline(wrapped(Scripted()).scorer), np.zeros((1, 2, 128))
    for _ in range(5):
        timed.scores(window)
    with pytest.raises(user_code.NoAnswer, match="backlog"):
        timed.scores(window)
    timed.begin_chunk()
    assert timed.scores(window).argmax() == 1
    timed.close()


def test_the_operator_and_the_report_are_told_of_a_failing_estimator(tmp_path):
    profile = wrapped(estimator := Scripted(), settings=BARE)
    estimator.answers = dict.fromkeys(range(20, 9999), raising)
    source = SteppedSource.following(Participant(sample_rate=128, channels=EEG, seed=0))
    protocol = Protocol(ready_s=1, cross_s=1, beep_s=0, between_s=1, task_s=2, seed=0)
    run = start_run(describe_run("feedback", participant="p01", profile=profile, trials=1, protocol=protocol), source)
    for _ in range(40):
        step(run)
    state = health(run.loop)
    assert (state.good, state.headline) == (False, "No decision. The estimator raised FloatingPointError")

    record = play(run).record
    failed_s = np.sum(read_csv(run.loop.recorder.path.with_suffix(".decisions.csv"))[:, -1] == 2) / 10
    assert (record.status, record.score.hits) == ("finished", 0)
    assert f"The estimator gave no answer for {failed_s:.1f} s" in record.score_in_words()
    cli("report", "p01", "--out", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert f"The estimator raised FloatingPointError, which cost {failed_s:.1f} s" in page
    assert "the decoder applied Scripted, on the last 1 s of C3, C4 at 128 Hz" in page


def test_a_callbacks_error_comes_after_the_recording_is_closed(tmp_path):
    with pytest.raises(ZeroDivisionError):
        run_on_signal(trained("auto"), ZeroDivisionError, record=tmp_path / "r.gdf")
    assert rtbci.read_recording(tmp_path / "r.gdf").n_samples == 640
    assert json.loads((tmp_path / "r.run.json").read_text("utf-8"))["status"] == "finished"


def test_ctrl_c_ends_the_run_and_the_callback_hears_of_it_last(home):
    record, got = run_on_signal(None, lambda: signal.raise_signal(signal.SIGINT), record=False)
    assert (record["profile"]["name"], record["recording_path"]) == ("starter", None)
    assert got[-1].state == 3
    assert not (home / "recordings").exists()


def test_in_a_window_twice_beside_a_scripts_own(qtbot, monkeypatch):
    from PyQt6.QtWidgets import QApplication, QWidget

    monkeypatch.setattr("rtbci.api.live.why_no_window", str)
    qtbot.addWidget(plot := QWidget())
    plot.show()
    for _ in range(2):
        record, got = run_on_signal(trained("auto"), headless=False)
        assert len(decided(got)) == 50
        assert rtbci.read_recording(record["recording_path"]).n_samples == 640
        assert plot.isVisible()
        titles = [window.windowTitle() for window in QApplication.topLevelWidgets() if window.isVisible()]
        assert not any(title.startswith("rtbci: new") for title in titles)


def test_from_another_thread_there_is_no_window(caplog):
    with ThreadPoolExecutor(1) as worker:
        record, _ = worker.submit(run_on_signal, trained("auto"), headless=False).result()
    assert record["status"] == "finished"
    assert "The run has no window" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"profile": LogPower()}, "rtbci.train and rtbci.wrap"),
        ({"task": "pong"}, "bar or cursor"),
        ({"trials": 2.5}, "whole number"),
        ({"seconds": float("nan")}, "number of seconds"),
        ({"callback": "print"}, "function"),
        ({"send": ["tcp://127.0.0.1:9"]}, "udp://"),
        ({"stream": "no-such-stream", "timeout": 0.1}, 'No stream "no-such-stream"'),
    ],
)
def test_refusals_leave_nothing_behind(arguments, words, home):
    before = set(threading.enumerate())
    with pytest.raises(rtbci.InputError, match=words):
        rtbci.run(**{"headless": True, "outlet": stream_name(), "callback": print} | arguments)
    assert not list(home.glob("recordings/*"))
    assert not {thread.name for thread in set(threading.enumerate()) - before} & {"rtbci-live", "rtbci-callback"}
