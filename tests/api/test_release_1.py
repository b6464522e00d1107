"""A program written against release 1 keeps working. The fixture was listed by that release's own code."""

import inspect
import json

import pytest
import typer.main

import rtbci
from rtbci.cli import app
from tests.helpers import ROOT, cli_json

STORED = ROOT / "tests" / "fixtures" / "format-1"
RELEASED = json.loads((STORED.parent / "release-1.json").read_text())


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_commands_and_flags(name):
    released, now = RELEASED["commands"][name], typer.main.get_command(app).commands[name].params
    assert set(released["flags"]) <= {flag for own in now for flag in own.opts + own.secondary_opts}
    arguments = [own for own in now if own.param_type_name == "argument"]
    assert len(arguments) >= len(released["arguments"])
    assert not any(own.required for own in arguments[len(released["arguments"]) :])
    assert all(set(own.opts) & set(released["flags"]) for own in now if own.required and own not in arguments)


@pytest.mark.parametrize("line", RELEASED["json"])
def test_json_keys(line, tmp_path):
    folders = {"run.gdf": STORED, "auto.rtbci": STORED, "sample.gdf": ROOT / "recordings", "new.rtbci": tmp_path}
    found = cli_json(*(folders[word] / word if word in folders else word for word in line.split()))
    inner = {f"{key}.{name}" for key, value in found.items() if isinstance(value, dict) for name in value}
    assert set(RELEASED["json"][line]) <= set(found) | inner


def test_python_names():
    assert set(RELEASED["python"]) <= set(rtbci.__all__)
    assert issubclass(rtbci.InputError, ValueError)
    recording, profile = rtbci.read_recording(path=STORED / "run.gdf"), rtbci.load_profile(path=STORED / "auto.rtbci")
    decoder = rtbci.Decoder(profile=profile, channels=recording.channels, sample_rate=recording.sample_rate)
    decisions = decoder.push(samples=recording.read(start=0, stop=640))
    for owner, names in [
        (recording, "signal n_samples"),
        (recording.events[0], "sample code duration text"),
        (profile, "sample_rate channels classes"),
        (decoder, "cue gap adapting"),
        (decisions, "time distance probability state table"),
        (decisions[0], "time distance probability state"),
    ]:
        assert not [name for name in names.split() if not hasattr(owner, name)]
    assert inspect.signature(decoder.cue).parameters["sample"].default is None
    assert decoder.columns == (STORED / "run.decisions.csv").read_text().splitlines()[0].split(",")
