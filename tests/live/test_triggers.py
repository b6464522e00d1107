"""Bytes on a serial port, and commands that keep to the cue. The port is a pseudo-terminal."""

import json
import os
import select
import threading
import time
from contextlib import closing
from enum import Enum
from functools import partial
from types import SimpleNamespace

import pytest
from stepped import SteppedSource, play

from rtbci import InputError
from rtbci.decoding.decisions import column_names
from rtbci.live.dispatch import Armed, Confined, Dispatch
from rtbci.live.health import health
from rtbci.live.serial_trigger import SerialTrigger, command_bytes, parse_target
from rtbci.records.history import people
from rtbci.runs.outputs import Outputs
from rtbci.runs.resolver import describe_run
from rtbci.runs.scripts import Phase
from rtbci.runs.starting import start_run
from rtbci.simulation.participant import Participant
from rtbci.sources.simulated_amplifier import SimulatedAmplifier
from rtbci.sources.source import Source, SourceChoice
from rtbci.study.design import put_design_aside, set_design
from rtbci.study.protocol import Protocol
from tests.helpers import cli, read_csv, run_record, stream_name, trained, udp_receiver, wait_for
from tests.systems import needs_a_serial_port

HANDS = {"left": 769, "right": 770}


class Device:
    """Collects what comes down a port, which can be pulled out and put back."""

    def __init__(self, path):
        self.path, self.target, self.received = path, f"serial://{path}", []
        self.plug_in()

    def plug_in(self):
        self._master, self._slave = os.openpty()
        self.path.unlink(missing_ok=True)
        self.path.symlink_to(os.ttyname(self._slave))
        self._there = True
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        while self._there:
            if select.select([self._master], [], [], 0.02)[0]:
                self.received += os.read(self._master, 100)

    def close(self):
        if self._there:
            self._there = False
            self._reader.join()
            self.path.unlink()
            # The other end stays open, or another worker's device could get its number while rtbci still claims that.
            os.close(self._master)


@pytest.fixture
def device(tmp_path):
    with closing(Device(tmp_path / "ttyUSB0")) as own:
        yield own


def test_targets_and_bytes():
    assert parse_target("serial://COM3") == ("COM3", 115_200)
    assert parse_target("serial:///dev/ttyUSB0?baud=9600") == ("/dev/ttyUSB0", 9600)
    for target in ("serial://", "serial://COM3?baud=fast", "serial://COM3?speed=9600", "serial://COM3?baud=1200"):
        with pytest.raises(InputError, match=r"no serial port|bootloader"):
            parse_target(target)
    assert command_bytes({"rest": 775, "right": 770}) == {775: 7, 770: 2}
    assert command_bytes({"right": 1, "left": 2}) == {1: 2, 2: 1}
    assert command_bytes({"a": 0, "b": 5000}) == {0: 1, 5000: 2}


@needs_a_serial_port
def test_a_port_that_is_missing_or_taken_is_refused_before_the_run(device, tmp_path):
    assert "There is no port" in cli("run", "--headless", "--send", f"serial://{tmp_path}/none", code=2).stderr
    with closing(SerialTrigger(device.target, HANDS)), pytest.raises(InputError, match="in use"):
        SerialTrigger(device.target, HANDS)


@needs_a_serial_port
def test_a_port_that_is_pulled_out_is_reported_and_nothing_stale_follows_its_return(device):
    with closing(SerialTrigger(device.target, HANDS)) as trigger:
        trigger.command(0, "left", 769)
        wait_for(lambda: device.received == [0, 1, 0])
        device.close()
        wait_for(lambda: "do not reach the device" in trigger.worker.problem)
        trigger.command(1, "left", 769)
        device.plug_in()
        wait_for(lambda: not trigger.worker.problem)
        trigger.command(2, "right", 770)
        wait_for(lambda: device.received[-2:] == [2, 0])
    assert [byte for byte in device.received if byte] == [1, 2]


@needs_a_serial_port
def test_a_port_that_hangs_never_holds_up_the_sender_and_late_commands_are_dropped(device, caplog):
    with closing(SerialTrigger(device.target, HANDS)) as trigger:
        delivered = []
        wait_for(lambda: device.received)
        release, write = threading.Event(), trigger._port.write
        trigger._port.write = lambda data: release.wait() and write(data)
        for code in (769, 770, 770):
            trigger.command(0, "", code, partial(delivered.append, code))  # These return though nothing is written.
            time.sleep(0.15)
        time.sleep(0.2)
        release.set()
        wait_for(lambda: "too late" in caplog.text and len(device.received) == 3)
    assert (device.received, delivered) == ([0, 1, 0], [769])


@pytest.mark.parametrize(
    ("confined", "on_the_port", "over_udp"),
    [(Confined.SERIAL, [2], [770, 769, 770]), (Confined.ALL, [2], [770]), (Confined.NONE, [2, 1, 2], [770, 769, 770])],
)
@needs_a_serial_port
def test_confined_commands_come_only_in_the_armed_time_for_its_class(device, confined, on_the_port, over_udp):
    """Right is held from before the trial, then left within it, and right again after it."""
    dispatch, commands = Dispatch(trained("auto"), column_names(list(HANDS)), None), []
    dispatch.confined, dispatch.armed = confined, Armed(1, 1.0, 3.0)
    with udp_receiver() as receiver:
        dispatch.send_to([device.target, f"udp://127.0.0.1:{receiver.getsockname()[1]}"], [])
        for hop, p in enumerate([0.9] * 20 + [0.1] * 10 + [0.9] * 10):
            dispatch.send([hop / 10, 2 * p - 1, 1 - p, p, 0], 0)
        dispatch.close([4, 0, 0.5, 0.5, 3])
        while (message := json.loads(receiver.recv(4096))).get("state") != 3:
            commands += [message["code"]] if "code" in message else []
    wait_for(lambda: len(device.received) > 2 * len(on_the_port))
    assert (device.received[1::2], set(device.received[::2]), commands) == (on_the_port, {0}, over_udp)
    left_for = {to: [own.index_of_class + 1 for own in dispatch.receipts if own.to.startswith(to)] for to in ("s", "u")}
    assert left_for == {"s": on_the_port, "u": [code - 768 for code in over_udp]}


@needs_a_serial_port
def test_a_cued_run_fires_once_for_each_command_and_never_outside_an_armed_trial(device, spawn, tmp_path):
    name, cues = stream_name(), stream_name()
    amplifier = spawn("simulate", "--name", name, "--cues", cues, "--speed", 5, "--skill", 1)
    source = Source(SourceChoice(name))
    source.cue_stream = cues
    protocol = Protocol(instructions_s=0, practice_trials=1, ready_s=1, cross_s=1, beep_s=0, between_s=1, task_s=3)
    with udp_receiver() as receiver:
        targets = device.target, f"udp://127.0.0.1:{receiver.getsockname()[1]}"
        outputs = Outputs(targets, "", Confined.ALL)
        description = describe_run("feedback", trials=3, protocol=protocol, outlet=stream_name(), outputs=outputs)
        run, commands = start_run(description, source, record=tmp_path / "r.gdf"), []
        receiver.setblocking(False)

        def until(done):
            def tick():
                run.tick()
                run.shown()
                while select.select([receiver], [], [], 0)[0]:
                    commands.extend(own for own in [json.loads(receiver.recv(4096))] if "code" in own)
                return done()

            wait_for(tick)

        with closing(run):
            until(lambda: run.script.done == 1 and run.script.phase is Phase.TASK)
            run.script.paused, resume_s = True, run.loop.clock_s() + 8
            until(lambda: run.loop.clock_s() > resume_s)
            run.script.paused = False
            until(lambda: run.script.done == 3 and run.script.phase is Phase.TASK)
            amplifier.kill()
            until(lambda: not run.loop.has_signal and "Signal lost" in health(run.loop).headline)
            with closing(SimulatedAmplifier(name, Participant(skill=1), cues, speed=5)) as again:
                again.start()
                until(lambda: run.finished)
        record = run_record(tmp_path / "r.gdf")
    wait_for(lambda: len(device.received) > 2 * len(commands))
    assert device.received == [0] + [byte for own in commands for byte in (own["code"] - 768, 0)]
    assert [(own["sample"], own["class"], own["code"], set(own["to"])) for own in record["commands"]] == [
        (round(own["time"] * 250), own["command"], own["code"], {"lsl", *targets}) for own in commands
    ]
    assert {"practice", "paused", "the signal was lost"} <= {trial["reason"] for trial in record["trials"]}
    assert record["outputs"][0]["confined"] == ["lsl", *targets]
    markers = read_csv_of_markers(tmp_path / "r.markers.csv")
    states = dict(read_csv(tmp_path / "r.decisions.csv")[:, [0, -1]].round(3).tolist())
    assert len(commands) >= 4
    for command in commands:
        before = [code for sample, code in markers if sample < command["time"] * 250 and code not in (786, 897, 898)]
        assert before[-3:] == [768, command["code"], 781]
        assert states[round(command["time"], 3)] == 0


def read_csv_of_markers(path):
    rows = [line.split(",") for line in path.read_text().splitlines()[1:]]
    return sorted(((int(sample), int(code)) for sample, code, _ in rows), key=lambda row: row[0])


@needs_a_serial_port
def test_a_design_can_require_a_port_which_then_comes_back_and_is_otherwise_only_mentioned(device, tmp_path):
    def start(**choices):
        description = describe_run("feedback", participant="p01", like_last_time=True, **choices)
        return start_run(description, SteppedSource.following(Participant()))

    (tmp_path / "study.toml").write_text("requires_port = true")
    set_design(tmp_path / "study.toml")
    with pytest.raises(InputError, match="requires a serial port"):
        start(protocol=Protocol())
    assert not people()
    play(start(outputs=Outputs((device.target,))), 1)
    with closing(start()) as run:
        with pytest.raises(InputError, match="requires a serial port"):
            run.use_outputs(Outputs())
        assert play(run, 1).record.outputs[0].send == [device.target]
    put_design_aside()
    later = describe_run("feedback", participant="p01", like_last_time=True)
    assert (later.outputs, device.target in later.remarks[0]) == (Outputs(), True)


def test_a_key_gets_a_receipt_only_once_it_is_pressed(monkeypatch):
    controller = SimpleNamespace(press=lambda key: None, release=lambda key: None)
    keyboard = SimpleNamespace(Key=Enum("Key", ["shift"]), Controller=lambda: controller)
    monkeypatch.setattr("rtbci.live.keys._keyboard", lambda: keyboard)
    dispatch = Dispatch(trained("auto"), column_names(list(HANDS)), None)
    dispatch.press_keys("left=a,right=d")
    for p, paused in ((0.1, True), (0.9, False)):
        dispatch.send([p, 0, 0.5, 0.5, 0], 0)
        dispatch.keys.hold_back("pause", paused)
        for _ in range(6):
            dispatch.send([p, 2 * p - 1, 1 - p, p, 0], 0)
        dispatch.keys.worker.attempt()
    dispatch.close([])
    assert {receipt[1:] for receipt in dispatch.receipts} == {(0, "lsl"), (1, "lsl"), (1, "keys")}
