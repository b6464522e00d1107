"""Boards in the wizard, and other programs in the feedback window."""

import json
import types
from enum import Enum

from PyQt6.QtCore import Qt

import rtbci
from rtbci.gui.wizard import Wizard
from rtbci.live import keys
from rtbci.runs.resolver import describe_run
from rtbci.sources.source import Source, SourceChoice
from tests.gui.stepped import feedback_window
from tests.helpers import udp_receiver
from tests.systems import needs_a_serial_port


def choose_board(name):
    wizard = Wizard(describe_run("calibration", participant="p01", trials=4))
    wizard.show()
    wizard.page.form.headset.click()
    wizard.page.form.board.boards.setCurrentText(name)
    return wizard, wizard.page.form.board


@needs_a_serial_port
def test_a_cyton_is_placed_started_and_outlives_its_drivers_crash(drive, record, until, qtbot, tmp_path):
    from tests.cyton import Cyton

    dongle, (wizard, form) = Cyton(tmp_path / "ttyUSB0"), choose_board("cyton")
    form.ports.setCurrentText(str(dongle.path))
    assert wizard.page.form.choice() is None
    form.place.click()
    head, sites = form.placement.head, form.placement.sites
    for site in ("Pz", "FCz"):
        qtbot.mouseClick(head, Qt.MouseButton.LeftButton, pos=head.point_of(sites.index(site)).toPoint())
    form.placement.use.click()
    run, board = record(wizard).view.run, wizard.session.source.board
    until(lambda: run.loop.status.n_samples > 250)
    (crashed := board.process).kill()
    until(lambda: not run.loop.has_signal)
    before = run.loop.status.n_samples
    until(lambda: board.process is not crashed and run.loop.status.n_samples > before + 100)
    wizard.close()
    assert (board.process.wait(), dongle.commands[-1:]) == (0, b"s")
    dongle.close()
    recording = rtbci.read_recording(run.loop.recorder.path)
    assert recording.channels[:8] == ["C3", "C4", "CP3", "CP4", "FC3", "FC4", "Cz", "FCz"]
    assert (before, 32766) in [event[:2] for event in recording.events]
    assert "Cz, FCz" in choose_board("cyton")[1].note.text()


def test_a_wrong_port_is_said_in_the_window(drive, until, tmp_path):
    wizard, form = choose_board("cyton")
    form.ports.setCurrentText(str(tmp_path / "nothing"))
    form.place.click()
    form.placement.use.click()
    drive(wizard, "Participant")
    until(lambda: "There is no port" in wizard.banner.text())


def test_a_headset_without_the_motor_cortex_is_told_so_before_it_is_started(until):
    wizard, form = choose_board("muse-2")
    assert "no electrode over the left or right motor cortex" in form.note.text()
    assert wizard.session.source is None


def test_outputs_are_off_at_first_and_keys_never_steer_rtbci(until, qtbot, monkeypatch):
    down = set()
    controller = types.SimpleNamespace(press=down.add, release=down.remove)
    keyboard = types.SimpleNamespace(Key=Enum("Key", ["left", "right"]), Controller=lambda: controller)
    monkeypatch.setattr(keys, "_keyboard", lambda: keyboard)
    source = Source(SourceChoice(simulated=True, speed=3))
    window = feedback_window(source)
    output, form = window.run.loop.output.dispatch, window.outputs
    assert (output.senders, output.keys) == ((), None)
    with udp_receiver() as receiver:
        form.target.setText(f"udp://127.0.0.1:{receiver.getsockname()[1]}")
        form.send.click()
        assert "distance" in json.loads(receiver.recv(4096))

    form.keys.setText("left=Hyperspace")
    form.press.click()
    assert ('no key "Hyperspace"' in window.banner.text(), form.press.isChecked()) == (True, False)
    form.keys.setText("left=Left,right=Right")
    form.press.click()
    monkeypatch.setattr(type(output.commands), "lasting", 1)
    until(lambda: output.keys.held_back == {"focus"} and not down)
    monkeypatch.setattr("rtbci.gui.participant.run_view.QApplication.activeWindow", lambda: None)
    until(lambda: down == {keyboard.Key.right})
    qtbot.keyClick(window, Qt.Key.Key_Right)
    assert not window.run.task.bias.any()
    window.pause.click()
    until(lambda: not down)
    window.pause.click()
    until(lambda: down)
    form.press.click()
    assert not down
