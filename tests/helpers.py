"""What many tests need."""

import json
import socket
import time
import uuid
from functools import cache
from pathlib import Path

import numpy as np
import typer.testing
from made_up import simulate_recording

from rtbci.cli import app
from rtbci.decoding.recipe import load_recipe, parse_changes
from rtbci.formats.recording import Recording
from rtbci.simulation.participant import Participant
from rtbci.training.train import train
from tests.sharing import shared

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT.parent / "shared" / "data"
EEG = ["C3", "Cz", "C4"]
PATIENCE_S = 90  # Only a hang waits this long; no test measures speed.
# Typer would build all commands from their signatures again for each call.
typer.testing._get_command = cache(typer.testing._get_command)


@shared
def simulated(seed=0, trials=8, rate=128.0, classes=2, **participant):
    person = Participant(sample_rate=rate, channels=EEG, seed=seed, **participant)
    return simulate_recording(person, trials, list(range(769, 769 + classes)), seed)


@shared
def trained(method, *settings, classes=2, rate=128.0):
    quick = {"classifier.anneal": 3} if method == "wigner" else {}
    return train(
        load_recipe(method, quick | parse_changes(settings)), [simulated(classes=classes, rate=rate)], score_pairs=False
    )


def altered(recording, *, signal=None, events=None, channels=None, rate=None):
    return Recording.from_signal(
        "altered",
        rate or recording.sample_rate,
        channels or recording.channels,
        recording.signal if signal is None else signal,
        recording.events if events is None else events,
    )


def relabelled(recording, seed):
    """The same recording with its cues' classes shuffled."""
    cues = [event for event in recording.events if 769 <= event.code <= 772]
    codes = np.random.default_rng(seed).permutation([cue.code for cue in cues]).tolist()
    others = [event for event in recording.events if not 769 <= event.code <= 772]
    return altered(recording, events=others + [cue._replace(code=code) for cue, code in zip(cues, codes)])


def cli(*words, code=0):
    """Run a command in this process."""
    result = typer.testing.CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def cli_json(*words):
    return json.loads(cli(*words, "--json").stdout)


def read_csv(path):
    return np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)


STREAMS_NAMED = []


def stream_name():
    STREAMS_NAMED.append(f"test-{uuid.uuid4().hex[:10]}")
    return STREAMS_NAMED[-1]


def udp_receiver():
    receiver = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    receiver.bind(("127.0.0.1", 0))
    receiver.settimeout(PATIENCE_S)
    return receiver


def wait_for(condition):
    give_up = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < give_up, "it never happened"
        time.sleep(0.01)
    return result


def run_record(recording):
    """The record beside a recording, as plain JSON, checked against the recording's markers."""
    from rtbci import read_recording
    from rtbci.trials.finding import find_trials

    record, recorded = json.loads(recording.with_suffix(".run.json").read_text("utf-8")), read_recording(recording)
    kept, codes = [own for own in record["trials"] if own["outcome"] != "rejected"], [e.code for e in recorded.events]
    found = [(trial.cue, list(record["classes"])[trial.label]) for trial in find_trials(recorded, record["classes"])]
    assert [(own["cue_sample"], own["class"]) for own in kept] == found
    assert [own["outcome"] == "hit" for own in kept if record["task"]] == [c == 897 for c in codes if c in (897, 898)]
    return record
