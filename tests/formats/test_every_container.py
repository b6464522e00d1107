"""Whatever holds the planted recording, it gives the clean file's trials and verdict, or an error with the cause.

RTBCI_TEST_WRITINGS=100 tries more seeds.
"""

import os
import sys
from random import Random

import numpy as np
import pytest

import rtbci
from rtbci.decoding.events import Event
from rtbci.formats import SUFFIXES
from rtbci.formats.recording import Recording
from rtbci.training.verdict import judge
from rtbci.trials.classes import settle_classes, with_class_cues
from rtbci.trials.finding import find_trials
from tests.formats.containers import WRITERS, annex
from tests.formats.planted import PLANTED

SEEDS = range(int(os.environ.get("RTBCI_TEST_WRITINGS", "5")))


def written_by(writer, seed, folder):
    random = Random(f"{writer.__name__} {seed}")
    written = writer(random, folder)
    if random.random() < 0.4 and sys.platform != "win32":  # There, making a link takes special rights.
        annex(folder, [path for path in folder.rglob("*") if path.is_file()])
    return written


@pytest.fixture(scope="module")
def clean():
    events = [Event(cue, 769 + label, PLANTED.trial_samples) for cue, label in zip(PLANTED.cues, PLANTED.labels)]
    profile = rtbci.train(Recording.from_signal("clean", PLANTED.rate, PLANTED.channels, PLANTED.signal, events))
    assert judge(profile).grade == "good"
    return profile


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("writer", WRITERS)
def test_a_container_gives_the_clean_trials_and_verdict_or_names_the_cause(writer, seed, clean, tmp_path):
    written = written_by(writer, seed, tmp_path)
    if written.cause:
        with pytest.raises(rtbci.InputError, match=written.cause):
            rtbci.read_recording(written.path)
        return
    recording = rtbci.read_recording(written.path)
    profile = rtbci.train(recording, classes={"left": written.left, "right": written.right})
    assert (profile.training.trials, judge(profile).grade) == (clean.training.trials, judge(clean).grade)
    assert recording.sample_rate == PLANTED.rate

    trials = find_trials(with_class_cues([recording], profile.classes)[0], profile.classes)
    assert [trial.label for trial in trials] == PLANTED.labels
    assert min(trial.end - trial.cue for trial in trials) >= PLANTED.trial_samples
    found = [recording.read(trial.cue, trial.cue + PLANTED.trial_samples)[:3] for trial in trials]
    np.testing.assert_allclose(found, PLANTED.epochs(before=0), atol=1e-3)
    assert_no_meaning_is_guessed(recording)


def assert_no_meaning_is_guessed(recording):
    """Without the user's classes, what is called left or right is that, and a refusal lists the markers."""
    try:
        (recording,), classes = settle_classes([recording], None)
    except rtbci.InputError as error:
        assert "The markers are: " in str(error)
        return
    for trial, side in zip(find_trials(recording, classes), PLANTED.sides, strict=True):
        name = list(classes)[trial.label]
        assert name == side or name not in ("left", "right")


def test_every_reader_has_a_writer(tmp_path):
    for writer in WRITERS:
        (tmp_path / writer.__name__).mkdir()
        writer(Random(0), tmp_path / writer.__name__)
    same_readers = {".fif.gz", ".xdfz", ".tsv", ".txt"}
    assert set(SUFFIXES) - same_readers <= {path.suffix for path in tmp_path.rglob("*")}
