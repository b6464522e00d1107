"""Which markers are the cues of which class."""

import mne
import numpy as np
import pytest

import rtbci
from rtbci import InputError, read_recording
from rtbci.decoding.events import GAP, LEFT_AND_RIGHT
from rtbci.formats.parsed import take_in
from rtbci.formats.through_mne import in_memory
from rtbci.intake.words import given_classes
from rtbci.simulation.stand_in import StandIn
from rtbci.trials.classes import settle_classes
from rtbci.trials.finding import find_trials
from tests.file_builders import write_edf
from tests.formats.containers import write_eeglab
from tests.formats.planted import PLANTED
from tests.helpers import EEG, cli

CUES_S = [cue / PLANTED.rate for cue in PLANTED.cues]


def epochs_named(names, numbers=None):
    numbers = numbers or {name: number for number, name in enumerate(dict.fromkeys(names), 1)}
    events = [(cue, 0, numbers[name]) for cue, name in zip(PLANTED.cues, names)]
    return mne.EpochsArray(
        PLANTED.epochs() * 1e-6, mne.create_info(EEG, 100, "eeg"), events, -1, numbers, verbose=False
    )


def bids(folder, header, rows):
    folder.mkdir(exist_ok=True)
    lines = ("\t".join(map(str, row)) for row in [header.split(), *rows])
    (folder / "sub-01_task-mi_events.tsv").write_text("\n".join(lines))
    return write_edf(folder / "sub-01_task-mi_eeg.edf", EEG, PLANTED.signal, 100)


def trials_of(recording, classes):
    (recording,), classes = settle_classes([recording], given_classes(classes))
    return find_trials(recording, classes)


TAGGED = [f"{side}/{('hand', 'foot')[trial % 2]}/run{trial // 8}" for trial, side in enumerate(PLANTED.sides)]


@pytest.mark.parametrize("tags", [("left", "right"), ("run1/left", "foot/right"), ("hand", "foot")])
def test_a_tag_selects_what_it_does_in_mne(tags):
    epochs = epochs_named(TAGGED)
    trials = trials_of(take_in(in_memory(epochs)), dict(zip("ab", tags)))
    for label, tag in enumerate(tags):
        assert [trial.cue // 500 for trial in trials if trial.label == label] == epochs[tag].selection.tolist()


def test_tags_that_one_marker_has_together_are_refused():
    with pytest.raises(InputError, match="belongs to both a and b"):
        rtbci.train(epochs_named(TAGGED), classes={"a": "left", "b": "hand"})


def test_a_tag_adds_nothing_to_a_marker_of_that_very_name(tmp_path):
    rows = [row for at, side in zip(CUES_S, PLANTED.sides) for row in [(at, side), (at + 3, f"response/{side}")]]
    trials = trials_of(read_recording(bids(tmp_path, "onset trial_type", rows)), ["left", "right"])
    assert [trial.cue for trial in trials] == PLANTED.cues


@pytest.mark.parametrize(("classes", "n_trials"), [(None, 14), (["left", "right"], 16)])
def test_a_profile_is_scored_on_the_kind_of_trial_that_it_was_trained_on(classes, n_trials):
    epochs = epochs_named([f"{side}/foot" if trial < 2 else side for trial, side in enumerate(PLANTED.sides)])
    profile = rtbci.train(epochs, classes=classes)
    assert sum(profile.training.trials.values()) == rtbci.evaluate(profile, epochs)["trials"] == n_trials


def test_tags_serve_a_starter_and_a_stand_in_too():
    epochs = epochs_named(TAGGED)
    assert rtbci.evaluate(rtbci.starter(epochs), epochs)["trials"] == 16
    assert StandIn([take_in(in_memory(epochs))], LEFT_AND_RIGHT).generate(10).shape == (3, 10)


def test_a_column_is_offered_and_its_value_counts_once_a_trial(tmp_path):
    rows = [row for at, side in zip(CUES_S, PLANTED.sides) for row in [(at - 1, "cross", side), (at, "cue", side)]]
    path = bids(tmp_path, "onset trial_type hand", rows)
    with pytest.raises(InputError, match=r"Other columns give: cross/hand/left \(8\).*cue/hand/right \(8\)"):
        rtbci.train(path, classes={"left": "hand/left", "right": "hand/right"})
    assert "cue/hand/left x 8" in cli("info", path).stdout
    trials = trials_of(read_recording(path), {"left": "cue/hand/left", "right": "cue/hand/right"})
    assert [(trial.cue, trial.label) for trial in trials] == list(zip(PLANTED.cues, PLANTED.labels))


def numbered_run(folder, numbers):
    rows = [(at, ("open", "close")[label], numbers[label]) for at, label in zip(CUES_S, PLANTED.labels)]
    return bids(folder, "onset trial_type value", rows)


def test_runs_that_number_their_markers_differently_are_not_mixed(tmp_path):
    runs = [numbered_run(tmp_path / "one", (1, 2)), numbered_run(tmp_path / "two", (2, 1))]
    with pytest.raises(InputError, match=r'"(open|close)" is \d in .*one.*, but \d in .*two'):
        rtbci.train(runs, classes={"left": 1, "right": 2})


def test_a_profile_knows_its_markers_under_other_numbers(tmp_path):
    rtbci.train(numbered_run(tmp_path / "one", (1, 2)), classes={"left": 1, "right": 2}).save(tmp_path / "p.rtbci")
    assert rtbci.evaluate(tmp_path / "p.rtbci", numbered_run(tmp_path / "two", (2, 1)))["control"]["accuracy"] > 0.8


def test_a_number_never_turns_the_files_right_hand_into_the_left():
    with pytest.raises(InputError, match=r'number \d "(left|right)", which cannot be the class'):
        rtbci.train(epochs_named(PLANTED.sides, {"left": 2, "right": 1}), classes={"left": 1, "right": 2})


def test_the_hint_lists_the_markers_and_guesses_no_meaning(tmp_path):
    notes = [(at, f"T{trial % 3}") for trial, at in enumerate(CUES_S)]
    path = write_edf(tmp_path / "x.edf", EEG, PLANTED.signal, 100, notes, onsets=[*range(80), 90, 91, 92])
    listed = "The markers are: T0 (6), T1 (5), T2 (5). Say which are cues, and of what, with "
    with pytest.raises(InputError) as raised:
        rtbci.train(path)
    assert f'{listed}classes={{"NAME": "MARKER", "NAME": "MARKER"}}.' in str(raised.value)
    assert f"{listed}--classes NAME=MARKER," in cli("train", path, "--out", tmp_path / "p.rtbci", code=2).stderr
    assert "left" not in cli("info", path).stdout


@pytest.mark.parametrize(
    ("events", "length"),
    [
        ([(0, 0, "cue"), (0.4, 0, 0)], 500),
        ([(0, 0, "cue"), (1.25, 0, 0)], 500),
        ([(0, 0, "cue"), (2.5, 0, 781), (2.6, 0, 0)], 500),
        ([(0, 4, "cue"), (2.5, 0, 0)], 400),
        ([(0, 0, "cue"), (4, 0, 0)], 400),
        ([(0, 0, "cue"), (1.5, 3, 0)], 150),
    ],
    ids=["a pulse", "an arrow", "another pulse", "a stated duration", "held for the task", "a state that lasts"],
)
def test_a_triggers_return_to_0_ends_nothing(tmp_path, events, length):
    rows = [
        (at + after_s, duration_s, 769 + label if value == "cue" else value)
        for at, label in zip(CUES_S, PLANTED.labels)
        for after_s, duration_s, value in events
    ]
    trials = trials_of(read_recording(bids(tmp_path, "onset duration value", rows)), None)
    assert {trial.end - trial.cue for trial in trials[:-1]} == {length}


@pytest.mark.parametrize(("shift", "warned"), [(0, False), (1, False), (300, True)])
def test_onset_and_sample_are_compared(tmp_path, caplog, shift, warned):
    rows = [(at, side, cue + shift) for at, side, cue in zip(CUES_S, PLANTED.sides, PLANTED.cues)]
    recording = read_recording(bids(tmp_path, "onset trial_type sample", rows))
    assert [event.sample for event in recording.events] == PLANTED.cues
    assert ("disagree by up to 3 s" in caplog.text, bool(recording.assumptions)) == (warned, warned)


def eeglab_epochs(folder, *events):
    """`events` are (sample in the epoch, type); a pair of types gives one for each class."""
    rows = [
        (500 * trial + sample, kind if isinstance(kind, str) else kind[label])
        for trial, label in enumerate(PLANTED.labels)
        for sample, kind in events
    ]
    return read_recording(write_eeglab(folder / "x.set", PLANTED.epochs(), rows, start_s=-1.0))


@pytest.mark.parametrize(
    "events",
    [[(100, "S 10"), (100, ("S  1", "S  2")), (250, "response")], [(100, ("left", "right")), (480, ("right", "feet"))]],
    ids=["one that all have", "a neighbour's cue"],
)
def test_an_eeglab_epochs_condition_is_what_varies_at_time_0(tmp_path, events):
    trials = trials_of(eeglab_epochs(tmp_path, *events), None)
    expected = [(500 * trial + 100, 500 * (trial + 1), label) for trial, label in enumerate(PLANTED.labels)]
    assert [(trial.cue, trial.end, trial.label) for trial in trials] == expected


def test_two_events_at_time_0_that_both_vary_are_asked_about(tmp_path):
    with pytest.raises(InputError, match=r"The markers are: a \(8\), b \(8\), c \(8\), d \(8\)\."):
        rtbci.train(eeglab_epochs(tmp_path, (100, ("a", "b")), (100, ("c", "d"))))


def test_eeglabs_numeric_boundary_is_a_gap(tmp_path):
    recording = read_recording(write_eeglab(tmp_path / "x.set", PLANTED.signal[None], [(200, 769.0), (399.5, -99.0)]))
    assert [event[:2] for event in recording.events] == [(200, 769), (400, GAP)]


@pytest.mark.parametrize(
    "classes",
    [["rest", "right"], ("rest", "right"), "rest,right", np.array(["rest", "right"]), {"rest": 0, "right": 0}.keys()],
)
def test_every_function_takes_classes_by_name_alone(classes):
    epochs = epochs_named([("rest", "right")[label] for label in PLANTED.labels])
    for profile in (
        rtbci.train(epochs, classes=classes),
        rtbci.starter(channels=EEG, sample_rate=100, classes=classes),
    ):
        assert profile.classes == {"rest": 775, "right": 770}


@pytest.mark.parametrize("classes", [{"rest", "right"}, 2, ["rest", "jump"], ["rest"]])
def test_classes_that_say_too_little_are_refused(classes):
    with pytest.raises(InputError, match="class"):
        rtbci.starter(channels=EEG, sample_rate=100, classes=classes)
