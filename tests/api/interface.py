"""What other programs can see of rtbci, listed through its public side alone, so that any release can list its own.

python tests/api/interface.py FILE     with that release's checkout as PYTHONPATH, writes its fixture
"""

import csv
import inspect
import json
import os
import shutil
import socket
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from pathlib import Path

import numpy as np
import pylsl
import typer.main
from pythonosc.osc_message import OscMessage

import rtbci
from rtbci.cli import app
from tests.helpers import PATIENCE_S, ROOT, cli, cli_json, stream_name, wait_for
from tests.lsl import Amplifier, Client

FIXTURES = ROOT / "tests" / "fixtures"
SAMPLE = ROOT / "recordings" / "sample.gdf"
PROFILE = ROOT / "profiles" / "sample.rtbci"
JSON_LINES = [
    "info sample.gdf",
    "info auto.rtbci",
    "train sample.gdf --rest 2 --set bridging=false --out new.rtbci",
    "starter --channels C3,Cz,C4 --rate 250 --out new.rtbci",
    "evaluate auto.rtbci run.gdf",
    "history",
]
CALLS = [
    *("read_recording", "load_profile", "train", "evaluate", "starter", "Decoder", "Features"),
    *("recording.read", "recording.to_mne", "profile.save", "decoder.push", "decoder.cue", "decoder.gap"),
    *("Features.fit", "Features.transform", "Features.get_feature_names_out"),
]
STUDY = 'methods = ["trsp"]\n[[subjects]]\nname = "a"\ntrain = ["sample.gdf"]\ntest = ["sample.gdf"]\n'
_KINDS = {bool: "boolean", int: "number", float: "number", str: "text", list: "list", dict: "object"}


def commands():
    """Each command's arguments by their place and its flags by their spelling. The program itself is named ""."""
    program = typer.main.get_command(app)
    return {name: _parameters(command) for name, command in ({"": program} | program.commands).items()}


def _parameters(command):
    arguments = [own for own in command.params if own.param_type_name == "argument"]
    found = {f"argument {place}": _parameter(own) for place, own in enumerate(arguments, 1)}
    for own in command.params:
        if own not in arguments:
            found |= dict.fromkeys(own.opts + own.secondary_opts, _parameter(own))
    return found


def _parameter(parameter):
    """Only what is so: a flag that takes one optional value and has no default gives {}."""
    facts = {
        "required": parameter.required,
        "switch": getattr(parameter, "is_flag", False),
        "repeats": parameter.multiple or parameter.nargs == -1,
        "default": json.loads(json.dumps(parameter.default, default=str)),
    }
    return {name: value for name, value in facts.items() if value}


def keys(value, path=""):
    """The kind of value under each key at any depth, as in {"trials[].class": "text"}. A null has no kind."""
    found = {path: _KINDS.get(type(value))} if path else {}
    if isinstance(value, dict):
        for name, inner in value.items():
            found |= keys(inner, f"{path}.{name}".removeprefix("."))
    elif isinstance(value, list):
        for inner in value:
            found |= keys(inner, f"{path}[]")
    return found


def json_keys(line, folder):
    shutil.copytree(FIXTURES / "run-1", Path(os.environ["RTBCI_HOME"]) / "recordings", dirs_exist_ok=True)
    paths = {
        "sample.gdf": SAMPLE,
        "auto.rtbci": FIXTURES / "format-2" / "auto.rtbci",
        "run.gdf": FIXTURES / "format-2" / "run.gdf",
        "new.rtbci": folder / "new.rtbci",
    }
    return keys(cli_json(*(paths.get(word, word) for word in line.split())))


def methods():
    return [line.split()[0] for line in cli("recipe").stdout.splitlines() if line[:1].isalpha()]


def csv_columns(folder):
    shutil.copy(SAMPLE, folder)
    (folder / "study.toml").write_text(STUDY, "utf-8")
    cli("study", folder / "study.toml", "--jobs", 1)
    cli("decode", PROFILE, SAMPLE, "--out", folder / "decoded.csv")
    tables = {
        "history": cli("history", "--csv").stdout,
        "study": (folder / "study-results" / "results.csv").read_text("utf-8-sig"),
        "decode": (folder / "decoded.csv").read_text("utf-8-sig"),
    }
    return {name: next(csv.reader(text.splitlines())) for name, text in tables.items()}


def signature(name):
    """The name, kind and default of each argument."""
    profile = rtbci.load_profile(PROFILE)
    objects = {"recording": rtbci.read_recording(SAMPLE), "profile": profile, "decoder": rtbci.Decoder(profile)}
    owner, _, method = name.partition(".")
    found = objects[owner] if owner in objects else getattr(rtbci, owner)
    parameters = inspect.signature(getattr(found, method) if method else found).parameters.values()
    return [[own.name, own.kind.name, None if own.default is own.empty else repr(own.default)] for own in parameters]


def listed_stream():
    amplifier = Amplifier()
    return keys(wait_for(lambda: [own for own in cli_json("streams") if own["name"] == amplifier.name]))


def live_run(folder):
    """The streams and datagrams of a cued run, and the keys of its record."""
    amplifier, outlet, ended = Amplifier(), stream_name(), threading.Event()
    with _listener() as plain, _listener() as osc, ThreadPoolExecutor(1) as pool:
        streams = pool.submit(_feed, amplifier, outlet, ended)
        words = ["--stream", amplifier.name, "--outlet", outlet, "--record", folder / "live.gdf"]
        for scheme, listener in (("udp", plain), ("osc", osc)):
            words += ["--send", f"{scheme}://127.0.0.1:{listener.getsockname()[1]}"]
        try:
            cli("run", PROFILE, "--headless", "--trials", 1, "--seconds", PATIENCE_S, *words)
        finally:
            ended.set()
        objects = [json.loads(datagram) for datagram in _received(plain)]
        messages = [OscMessage(datagram) for datagram in _received(osc)]
    return {
        "streams": streams.result(),
        "udp": sorted({", ".join(f"{key}: {type(own[key]).__name__}" for key in own) for own in objects}),
        "osc": sorted({" ".join([own.address, *(type(value).__name__ for value in own.params)]) for own in messages}),
        "record": keys(json.loads((folder / "live.run.json").read_text("utf-8"))),
    }


def _listener():
    listener = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**20)
    listener.bind(("127.0.0.1", 0))
    listener.setblocking(False)
    return listener


def _received(listener):
    try:
        while True:
            yield listener.recv(4096)
    except BlockingIOError:
        return


def _feed(amplifier, outlet, ended):
    """Describe the run's streams, and give it signal until it has ended."""
    pieces = cycle(np.array_split(rtbci.read_recording(SAMPLE).signal[:, : 120 * 128], 240, axis=1))
    control, given = Client(outlet), Client(f"{outlet}-commands")
    amplifier.send(next(pieces))
    cues = pylsl.resolve_byprop("name", "rtbci-cues", timeout=PATIENCE_S)[0]
    while not ended.wait(0.03):
        amplifier.send(next(pieces))
    return {
        "control": [*_layout(control.info), control.info.get_channel_labels()],
        "commands": [*_layout(given.info), given.info.get_channel_labels()],
        "cues": _layout(cues),
    }


def _layout(info):
    return [info.type(), info.channel_count(), info.nominal_srate(), info.channel_format()]


def _as_json(value, indent=""):
    """A line for each flag, key or call."""
    if not isinstance(value, dict) or len(indent) == 3 or not value:
        return json.dumps(value)
    lines = [f"{indent} {json.dumps(key)}: {_as_json(inner, indent + ' ')}" for key, inner in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


if __name__ == "__main__":
    from rtbci.streams.discovery import stay_on_this_computer

    stay_on_this_computer()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["RTBCI_HOME"] = str(Path(scratch) / "home")
        listed = {
            "commands": commands(),
            "json": {line: json_keys(line, Path(scratch)) for line in JSON_LINES},
            "methods": methods(),
            "csv": csv_columns(Path(scratch)),
            "python": rtbci.__all__,
            "signatures": {name: signature(name) for name in CALLS},
            "listed stream": listed_stream(),
            "live": live_run(Path(scratch)),
        }
    Path(sys.argv[1]).write_text(_as_json(listed) + "\n", "utf-8")
