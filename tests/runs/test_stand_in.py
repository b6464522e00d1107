"""The stand-in, on recordings whose samples say where they came from."""

import numpy as np
import pytest
from made_up import write_gdf

from rtbci import InputError, read_recording
from rtbci.decoding.events import LEFT_AND_RIGHT, REPEAT, Event
from rtbci.formats.companions import write_rejections
from rtbci.formats.recording import Recording
from rtbci.simulation.stand_in import StandIn
from rtbci.sources.source import SourceChoice
from rtbci.trials.finding import find_trials
from tests.helpers import cli, simulated, stream_name
from tests.lsl import Client

RATE = 100
CLASSES = {"left": 1, "right": 2}


def telling(n_trials=8, rest=400):
    """Trials of 4 s. A join shifts each channel's level, so the first two tell by their steps: the sample's number,
    and its class."""
    classes = np.concatenate([[0] * rest + [1 + trial % 2] * 400 for trial in range(n_trials)])
    signal = np.array([np.cumsum(np.arange(len(classes))), np.cumsum(classes), 0 * classes + 187_500, classes], float)
    events = [Event((rest + 400) * trial + rest, 1 + trial % 2, 400) for trial in range(n_trials)]
    return Recording.from_signal("telling", RATE, ["C3", "C4", "Cz", "TRIGGER"], signal, events)


def sources(samples):
    """The number and the class of each sample that lies in no fade."""
    numbers, classes = np.diff(samples[:2])
    steady = np.abs(np.diff(numbers) - 1) < 1e-6
    return np.rint(numbers[1:][steady]).astype(int), np.rint(classes[1:][steady]).astype(int)


@pytest.mark.parametrize("seed", range(8))
def test_it_follows_any_cues_and_repeats_nothing_without_saying_so(seed, caplog):
    random, stand_in, played = np.random.default_rng(seed), StandIn([telling()], CLASSES), {1: [], 2: []}
    while not stand_in.markers:
        code = int(random.integers(1, 3))
        stand_in.see(768 + code)
        trial = np.hstack([stand_in.generate(int(n)) for n in random.integers(1, 90, random.integers(3, 14))])
        numbers, classes = sources(trial[:, 6:])
        assert set(classes) <= {code}
        if not stand_in.markers:
            played[code] += numbers.tolist()
        stand_in.see(800)
        assert set(sources(stand_in.generate(150)[:, 6:])[1]) == {0}
    assert all(len(set(numbers)) == len(numbers) for numbers in played.values())
    assert len(played[code]) + trial.shape[1] > 0.6 * 4 * 400
    assert set(stand_in.markers) == {REPEAT}
    assert "repeats them, which flatters" in caplog.text


def test_a_trial_begins_at_a_recorded_cue_and_flaws_stay_but_old_triggers_go():
    stand_in = StandIn([telling()], CLASSES)
    stand_in.generate(50)
    stand_in.see(770)
    samples = stand_in.generate(900)
    assert 1200 < sources(samples)[0][0] < 1210
    assert (set(samples[2]), set(samples[3])) == ({187_500}, {0})


def test_joins_do_not_click_though_the_level_drifts_by_millivolts():
    source = simulated()
    drifting = source.signal + np.linspace(0, 20_000, source.n_samples)
    stand_in = StandIn([Recording.from_signal("drifting", 128, source.channels, drifting, source.events)])
    pieces = [stand_in.see(code) or stand_in.generate(200) for code in (769, 800, 770, 800) * 8]
    assert np.abs(np.diff(np.hstack(pieces))).max() < 1.5 * np.abs(np.diff(drifting)).max()


def test_trials_without_rest_between_them_still_make_one(caplog):
    assert StandIn([telling(rest=0)], CLASSES).generate(3000).shape == (4, 3000)
    assert "no rest between trials" in caplog.text


def test_what_cannot_make_one_is_refused(files):
    with pytest.raises(InputError, match="classes="):
        StandIn([telling()])
    with pytest.raises(InputError, match="128 Hz"):
        StandIn([telling(), simulated()], CLASSES)
    assert "after --from" in cli("simulate", files / "test.gdf", code=2).stderr


def test_the_command_streams_several_files_and_its_runs_are_marked(spawn, files, tmp_path):
    write_gdf(tmp_path / "more.gdf", simulated(seed=2, trials=4))
    spawn(
        "simulate", "--from", files / "test.gdf", tmp_path / "more.gdf", "--name", name := stream_name(), "--own-cues"
    )
    assert Client(name).info.get_channel_labels() == ["C3", "Cz", "C4"]
    cli(
        "run", "--stream", name, "--outlet", stream_name(), "--headless", "--seconds", 1, "--record", tmp_path / "r.gdf"
    )
    assert read_recording(tmp_path / "r.gdf").stand_in
    assert "stand-in" in cli("history").stdout


@pytest.mark.parametrize("classes", [{"rest": 0, "right": 2}, {"a": 2, "b": 3}])
def test_trials_of_a_class_that_was_not_named_never_pass_for_rest(classes):
    source = telling()
    rests = [Event(event.sample - 400, 0, 400) for event in source.events]
    relabelled = [event._replace(code=3) if event is source.events[-1] else event for event in source.events]
    stand_in = StandIn([source.with_events([*relabelled, *rests])], classes)
    assert set(sources(stand_in.generate(6000))[1]) == {0}


def test_its_files_are_read_once_and_again_when_one_beside_them_changes(tmp_path):
    write_gdf(path := tmp_path / "day [1].gdf", simulated())
    choice = SourceChoice(simulated=True, stand_in=(path,))
    (first,) = choice.recordings()
    assert choice.recordings()[0] is first
    cues = [trial.cue for trial in find_trials(first, LEFT_AND_RIGHT)]
    write_rejections(path, cues[:1])
    assert [trial.cue for trial in find_trials(choice.recordings()[0], LEFT_AND_RIGHT)] == cues[1:]
