"""UDP, OSC and keys. Everything goes to 127.0.0.1, and keys to an X server of the test's own."""

import json
import socket
import subprocess
import sys

import numpy as np
import pytest
from pythonosc.osc_message import OscMessage

from rtbci.simulation.participant import Participant
from tests.helpers import EEG, PATIENCE_S, cli, simulated, stream_name, udp_receiver, wait_for
from tests.lsl import Amplifier, Client
from tests.systems import WINDOWS, press_ctrl_c

SIGNAL = simulated(seed=1, trials=4).signal
KEY_WINDOW = """
from PyQt6.QtWidgets import QApplication, QWidget
class Window(QWidget):
    def keyPressEvent(self, event): event.isAutoRepeat() or print("down", event.key(), flush=True)
    def keyReleaseEvent(self, event): event.isAutoRepeat() or print("up", event.key(), flush=True)
app = QApplication([])
window = Window(); window.setGeometry(0, 0, 1366, 768); window.show(); window.activateWindow(); app.processEvents()
print("ready", flush=True); app.exec()
"""


def drained(receiver):
    receiver.settimeout(0.5)
    datagrams = []
    try:
        while True:
            datagrams.append(receiver.recv(4096))
    except TimeoutError:
        return datagrams


def test_a_socket_and_python_osc_receive_what_the_outlet_sends(files, spawn):
    amplifier, outlet = Amplifier(), stream_name()
    with udp_receiver() as plain, udp_receiver() as osc, udp_receiver() as gone:
        targets = [
            f"{kind}://127.0.0.1:{own.getsockname()[1]}" for kind, own in (("udp", plain), ("osc", osc), ("udp", gone))
        ]
        gone.close()
        for receiver in (plain, osc):
            receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**20)
        words = [word for target in targets for word in ("--send", target)]
        run = spawn("run", files / "auto.rtbci", "--stream", amplifier.name, "--outlet", outlet, "--headless", *words)
        client, commands = Client(outlet), Client(f"{outlet}-commands")
        amplifier.send(SIGNAL[:, :1920])
        rows, codes = (
            client.decisions(150),
            commands.until(lambda rows: len({row[0] for row in rows}) > 1)[:, 0].tolist(),
        )
        if WINDOWS:  # There `terminate` kills at once.
            press_ctrl_c(run)
        else:
            run.terminate()
        run.wait()
        objects, messages = [json.loads(own) for own in drained(plain)], [OscMessage(own) for own in drained(osc)]
    decisions = [own for own in objects if "state" in own]
    assert list(decisions[0]) == ["time", "distance", "p_left", "p_right", "state"]
    for received in (
        [list(own.values()) for own in decisions],
        [own.params for own in messages if own.address == "/rtbci/decision"],
    ):
        np.testing.assert_allclose([row[1:] for row in received if row[-1] != 3], rows, atol=1e-6)
    assert [own["code"] for own in objects if "command" in own][: len(codes)] == codes
    assert [own.params[2] for own in messages if own.address == "/rtbci/command"][: len(codes)] == codes
    assert decisions[-1]["state"] == 3


@pytest.mark.parametrize(
    "words", [("--send", "tcp://127.0.0.1:9"), ("--send", "udp://127.0.0.1"), ("--keys", "up=Up")], ids=str
)
def test_a_bad_output_is_refused_before_anything_runs(words):
    assert words[1] in cli("run", "--headless", "--outlet", stream_name(), *words, code=2).stderr


@pytest.mark.only_on("linux")
def test_another_program_gets_the_keys_and_their_release(display, files, spawn, tmp_path):
    left, right, amplifier = 0x1000012, 0x1000014, Amplifier()
    person, seen = Participant(sample_rate=128, channels=EEG, skill=1, seed=0), tmp_path / "keys.txt"

    def last():
        return seen.read_text().splitlines()[-1:]

    def imagine_until(code, line):
        wait_for(lambda: person.see(code) or amplifier.send(person.generate(4)) or last() == [line])

    with seen.open("w") as file:
        subprocess.Popen([sys.executable, "-c", KEY_WINDOW], env=display, stdout=file)  # It ends with its X server.
        wait_for(last)
        words = "--stream", amplifier.name, "--outlet", stream_name(), "--headless", "--keys", "left=Left,right=right"
        run = spawn("run", files / "auto.rtbci", *words)
        imagine_until(769, f"down {left}")
        wait_for(lambda: last() == [f"up {left}"])  # The amplifier has fallen silent.
        imagine_until(770, f"down {right}")
        press_ctrl_c(run)
        imagine_until(770, f"up {right}")
        assert run.wait(PATIENCE_S) == 0
