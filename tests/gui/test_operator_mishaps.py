"""What goes wrong for a new operator, each in the window where it does."""

import json
import shutil
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np
import pytest
from made_up import write_gdf
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QApplication, QFileDialog, QLabel

import rtbci
from rtbci.decoding.recipe import load_recipe
from rtbci.errors import notice
from rtbci.gui.forms.file_choice import ask_for_recordings
from rtbci.gui.home import HomeWindow
from rtbci.gui.participant.run_view import ScreenChoice
from rtbci.gui.widgets import show_text
from rtbci.gui.windows.feedback_setup import FeedbackSetup
from rtbci.gui.wizard import Wizard
from rtbci.runs.resolver import describe_run
from rtbci.runs.scripts import Phase
from rtbci.sources.source import Source, SourceChoice
from rtbci.streams.outlets import SignalFormat
from rtbci.streams.player import Player, RecordingSource
from rtbci.training.train import train
from tests.gui.stepped import BRIEF, feedback_window
from tests.helpers import altered, run_record, simulated, stream_name, trained
from tests.lsl import Client

CAP = [f"{row}{n}" for row in ("AF", "F", "FC", "C", "CP", "P", "PO") for n in "7531z2468"] + ["Oz"]
CAP = [label.replace("FC7", "FT7").replace("FC8", "FT8").replace("CP7", "TP7").replace("CP8", "TP8") for label in CAP]
CAP = [{"C7": "T7", "C8": "T8"}.get(label, label) for label in CAP]


class Rig:
    """A looping amplifier whose channels the test can break. It does not say that it is simulated."""

    def __init__(self, recording=None):
        recording = recording or altered(simulated(), events=[])
        self.name, self.stuck, self._playing = stream_name(), {}, RecordingSource(recording, loop=True)
        self.signal = SignalFormat([channel.in_microvolts() for channel in recording.described], recording.sample_rate)

    def next(self, n):
        samples, events = self._playing.next(n)
        for row, value in self.stuck.items():
            samples[row] = value
        return samples, [event for event in events if event.code != 32766]


@pytest.fixture
def rig(stepped):
    """Plug in an amplifier. By default it sends three channels and no cues."""

    def plug_in(recording=None):
        amplifier = Rig(recording)
        stepped.plug_in(amplifier.name, amplifier, amplifier.signal)
        return amplifier

    return plug_in


@contextmanager
def over_lsl(amplifier):
    with closing(Player(amplifier.name, amplifier, replace(amplifier.signal, speed=10))) as player:
        player.start()
        yield


def calibration(amplifier, **plan):
    return Wizard(
        describe_run(
            "calibration", participant="p01", trials=4, protocol=BRIEF, **plan, source=SourceChoice(amplifier.name)
        )
    )


def feedback(source, profile=None, **choices):
    return feedback_window(source, profile=profile or trained("auto"), protocol=BRIEF, **choices)


def stepped_feedback(stepped, choice, **choices):
    return feedback(stepped.switch_on(choice), **choices)


def wide_cap():
    noise = np.random.default_rng(0).normal(0, 10, (64, 2560))
    return altered(simulated(), signal=noise, channels=CAP, events=[])


def test_a_flat_channel_in_feedback_holds_the_cues_and_is_no_miss(stepped, rig, until):
    amplifier = rig()
    window = stepped_feedback(stepped, SourceChoice(amplifier.name), trials=2)
    until(lambda: window.run.script.phase is Phase.CUE)
    amplifier.stuck[0] = 0
    until(lambda: "C3 is flat" in window.headline.text() and "C3: flat" in window.monitor.alarm.text())
    begun, until_s = len(window.run.record.trials), window.run.loop.clock_s() + 15
    until(lambda: window.run.loop.clock_s() > until_s)
    assert (len(window.run.record.trials), window.view.preview.scene.message) == (begun, "Waiting for the signal")
    amplifier.stuck = {}
    until(lambda: window.run.closed)
    record = run_record(window.run.loop.recorder.path)
    assert record["score"]["trials"] == 4
    assert "C3 was flat or missing" in [trial["reason"] for trial in record["trials"]]


@pytest.mark.parametrize("with_feedback", [True, False])
def test_a_railed_channel_in_calibration_is_shown_rejected_and_in_the_verdict(rig, drive, record, until, with_feedback):
    amplifier = rig()
    page = record(wizard := calibration(amplifier, feedback=with_feedback))
    run = page.view.run
    until(lambda: run.script.phase is Phase.CUE)
    amplifier.stuck[2] = 187_500
    until(lambda: page.monitor.alarm.isVisible() and "C4: flat" in page.monitor.alarm.text())
    assert page.monitor.traces.isVisible()
    assert [dot.caption for dot in page.monitor.head.dots if dot.text] == ["C4"]
    amplifier.stuck = {}
    assert "C4 for" in drive(wizard, "Verdict").warnings.text()
    assert wizard.session.result[0].training.trials == {"left": 4, "right": 4}
    assert run.record.tally.rejected >= 1
    assert run_record(run.loop.recorder.path)["alarms"][0]["channel"] == "C4"


def test_another_participant_does_not_inherit_runs_and_a_kept_run_can_be_left_out(stepped, drive, record, until, home):
    wizard = Wizard(
        describe_run(
            "calibration", participant="p04", protocol=BRIEF, feedback=False, source=SourceChoice(simulated=True)
        )
    )

    def one_trial():
        page = record(wizard)
        until(lambda: page.view.run.script.done)
        page.stop.click()
        until(wizard.back.isEnabled)
        return page

    one_trial()
    for _ in range(2):
        wizard.back.click()
    wizard.page.code.setText("p05")
    one_trial()
    page = one_trial()
    first, second = wizard.session.description.recordings
    assert first.name.startswith("p05")
    page.kept.setCurrentRow(0)
    page.leave_out.click()
    assert wizard.session.description.recordings == (second,)
    assert len(list(home.glob("recordings/*.gdf"))) == 3


def test_an_amplifier_killed_during_imagery_costs_that_trial_alone(drive, record, until):
    with over_lsl(amplifier := Rig()):
        run = record(wizard := calibration(amplifier, feedback=False)).view.run
        until(lambda: run.script.phase is Phase.CUE and run.record.trials[-1].cue_sample)
    until(lambda: run.record.tally.rejected)
    with over_lsl(amplifier):
        drive(wizard, "Verdict")
    assert wizard.session.result[0].training.trials == {"left": 4, "right": 4}
    assert run_record(run.loop.recorder.path)["trials"][0]["reason"] == "the signal was lost"


def test_a_streams_own_cues_are_kept_apart_from_ours(rig, drive, record, caplog):
    run = record(wizard := calibration(rig(simulated()), feedback=False)).view.run
    drive(wizard, "Verdict")
    assert wizard.session.result[0].training.trials == {"left": 4, "right": 4}
    assert "cues of its own" in caplog.text
    assert "stream: 769" in run.loop.recorder.path.with_suffix(".markers.csv").read_text()


def test_space_and_enter_end_no_run(stepped, record, until, qtbot):
    wizard = Wizard(describe_run("calibration", source=SourceChoice(simulated=True)))
    with qtbot.waitActive(wizard):
        wizard.show()
    page = record(wizard)
    until(page.stop.isVisible)
    for key in (Qt.Key.Key_Space, Qt.Key.Key_Return, Qt.Key.Key_Tab, Qt.Key.Key_Space):
        qtbot.keyClick(QApplication.focusWidget() or wizard, key)
    assert (wizard.page, page.busy, wizard.back.isEnabled()) == (page, True, False)


def test_unticking_one_of_64_channels_takes_one_away(stepped, drive, tmp_path):
    source = simulated(trials=4)
    signal = np.random.default_rng(0).normal(0, 10, (64, source.n_samples))
    write_gdf(tmp_path / "wide.gdf", altered(source, signal=signal, channels=CAP))
    wizard = Wizard(describe_run("calibration", recordings=[tmp_path / "wide.gdf"]))
    drive(wizard, "Participant").channels.cell(CAP.index("CP5"), 0).setCheckState(Qt.CheckState.Unchecked)
    drive(wizard, "Verdict")
    everything = train(load_recipe("auto"), [rtbci.read_recording(tmp_path / "wide.gdf")]).setup.inputs
    assert wizard.session.result[0].setup.inputs == [label for label in everything if label != "CP5"]


def test_retraining_finds_the_calibration_in_another_folder(stepped, files, drive, until):
    profile = train(load_recipe("auto"), [rtbci.read_recording(files / "train.gdf")])
    window = stepped_feedback(stepped, SourceChoice(replay=files / "test.gdf"), profile=profile)
    until(lambda: window.run.script.done >= 2)
    window.stop.click()
    window.retrain.click()
    drive(window.opened, "Verdict")
    assert window.opened.session.result[0].training.files == ["train.gdf", window.run.loop.recorder.path.name]


@pytest.mark.parametrize(
    ("labels", "cause"), [(None, "trained on simulated EEG"), (["F3", "Fz", "F4"], "has no channel C3")]
)
def test_a_profile_that_does_not_fit_cannot_be_started(rig, until, labels, cause):
    amplifier, profile = rig(altered(simulated(), channels=labels)), trained("auto")
    profile = replace(profile, training=profile.training.model_copy(update={"simulated": not labels}))
    setup = FeedbackSetup(
        describe_run("feedback", profile=profile, source=SourceChoice(amplifier.name)), Wizard.retraining
    )
    setup.show()
    until(lambda: setup.obstacle.text() and setup.check.head.dots)
    assert cause in setup.obstacle.text()
    assert not setup.start.isEnabled()
    assert not any("--" in label.text() for label in setup.findChildren(QLabel))


def test_a_run_that_fails_does_not_thank_the_participant(until, home):
    with over_lsl(amplifier := Rig(altered(simulated(), channels=["F3", "Fz", "F4"]))):
        window = feedback(Source(SourceChoice(amplifier.name)), trials=2)
        until(lambda: window.run.closed)
    assert (window.view.preview.scene.message, window.headline.text()) == ("Stopped", "Stopped")
    assert not list(home.glob("recordings/*"))


def test_two_copies_share_neither_a_control_stream_nor_a_file_name(until):
    with over_lsl(amplifier := Rig()):
        stream, outlet = Source(SourceChoice(amplifier.name)), stream_name()
        windows = [feedback(stream, outlet=outlet) for _ in range(2)]
        first_id = Client(outlet).info.source_id()
        assert Client(f"{outlet}-2").info.source_id() != first_id
        until(lambda: all(window.run.loop.recorder for window in windows))
        assert windows[0].run.loop.recorder.path != windows[1].run.loop.recorder.path
        windows[0].close()
        feedback(stream, outlet=outlet)
        assert Client(outlet).info.source_id() == first_id


def test_of_64_channels_the_bad_one_is_named_and_shown_with_c3_and_c4(rig, drive, until):
    amplifier = rig(wide_cap())
    amplifier.stuck[CAP.index("PO8")] = 0
    check = drive(calibration(amplifier), "Signal check").check
    until(lambda: check.summary.text() == "To mend: PO8 (1 of 64)")
    assert check.verdicts.item(0, 0).text() == "PO8"
    assert {"PO8", "C3", "C4"} < set(check.traces.labels)


def test_closing_at_the_verdict_keeps_the_profile(stepped, drive, files, home):
    wizard = Wizard(describe_run("calibration", participant="p07", recordings=[files / "train.gdf"]))
    drive(wizard, "Verdict")
    wizard.close()
    (path,) = home.glob("profiles/*.rtbci")
    assert rtbci.load_profile(path).training.participant == "p07"


def test_a_warning_stays_in_its_own_window(stepped, until):
    window = HomeWindow()
    window.calibrate()
    notice("The cap is on backwards. Turn it with --turn.")
    until(lambda: window.opened.banner.text() == "The cap is on backwards.")
    assert not window.messages


def test_the_file_picker_leads_to_the_recording_and_not_to_its_markers(until, monkeypatch, tmp_path, files):
    shutil.copy(files / "test.gdf", tmp_path / "r.gdf")
    (tmp_path / "r.markers.csv").write_text("sample,code,text\n")
    asked = []
    monkeypatch.setattr(
        QFileDialog, "getOpenFileNames", lambda *words: asked.append(words) or ([tmp_path / "r.markers.csv"], "")
    )
    assert ask_for_recordings(None, several=True) == [tmp_path / "r.gdf"]
    assert "csv" not in asked[0][3].split(";;")[0]


def test_the_monitor_is_remembered(until, home):
    choice = ScreenChoice()
    choice.activated.emit(1)
    assert ScreenChoice().currentIndex() == 1
    (home / "preferences.json").write_text(json.dumps({"monitor": 7}))
    assert ScreenChoice().currentIndex() == 0


@pytest.mark.parametrize("repeats", [1, 4])
def test_the_head_gives_way_and_no_words_are_cut_off_in_a_crowded_feedback_window(stepped, until, repeats):
    window = stepped_feedback(stepped, SourceChoice(simulated=True))
    window.resize(1240, 700)
    until(lambda: window.monitor.head.dots)
    roomy = window.monitor.head.height()
    labels = window.banner, window.headline, window.monitor.alarm, window.score
    for own in labels:
        show_text(own, "Re-gel the electrode and the ground, and move cables away. " * repeats)
    for _ in labels:
        QApplication.processEvents()
    assert all(own.height() >= own.heightForWidth(own.width()) for own in labels)
    assert window.monitor.head.height() < roomy
    assert window.monitor.head.geometry().bottom() < window.monitor.alarm.y()
