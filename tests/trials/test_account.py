import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal as dsp

import rtbci
from rtbci.decoding.events import GAP, LEFT_AND_RIGHT, REJECTED, TRIAL_END, Event
from rtbci.evaluation.offline import command_track, decode_all
from rtbci.formats.recording import BadSpan
from rtbci.training.verdict import judge
from rtbci.trials.account import Account
from rtbci.trials.finding import Reason, every_trial, find_trials, hop_grid
from tests.helpers import ROOT, altered, simulated, trained

SOURCE, OTHER = simulated(), simulated(seed=1, trials=4)
CUES = [trial.cue for trial in find_trials(SOURCE, LEFT_AND_RIGHT)]


def filtered(recording, name="filtered"):
    sections = dsp.butter(4, (1, 40), "bandpass", fs=128, output="sos")
    return replace(altered(recording, signal=dsp.sosfiltfilt(sections, recording.signal)), name=name)


def joined(first, second):
    later = [event._replace(sample=event.sample + first.n_samples) for event in second.events]
    events = [*first.events, Event(first.n_samples, GAP), *later]
    return replace(altered(first, signal=np.hstack([first.signal, second.signal]), events=events), name="joined")


def ended_early(recording, seconds, which=(1, 6, 7, 12)):
    return recording.with_events(
        [*recording.events, *(Event(CUES[i] + round(128 * seconds), TRIAL_END) for i in which)]
    )


def test_each_trial_that_does_not_count_has_its_reason():
    marked = ended_early(SOURCE, 0.5, [3]).with_events(
        [*ended_early(SOURCE, 0.5, [3]).events, Event(CUES[0], REJECTED)]
    )
    marked.bad_spans = [BadSpan(CUES[5] + 100, CUES[6] + 1, "BAD_muscle"), BadSpan(CUES[9] - 50, CUES[9], "BAD_blink")]
    reasons = {i: own.left_out for i, own in enumerate(every_trial(marked, LEFT_AND_RIGHT)) if own.left_out}
    assert reasons == {0: Reason.REJECTED, 5: Reason.MARKED_BAD, 6: Reason.MARKED_BAD}
    account = Account([marked], LEFT_AND_RIGHT)
    assert account.left_out == {"rejected": 1, "short": 1, "marked bad": 2}
    assert find_trials(account.as_counted()[0], LEFT_AND_RIGHT) == account.trials_of(0)


def test_practice_does_not_count_and_is_no_cause_for_a_warning():
    starts = [event.sample for event in SOURCE.events if event.code == 768]
    marks = [Event(starts[i], REJECTED) for i in (0, 1, 5)]
    ours = Account([SOURCE.with_events([*SOURCE.events, *marks])], LEFT_AND_RIGHT)
    assert (len(ours.trials), ours.left_out) == (len(CUES) - 3, {"rejected": 1})
    as_in_graz = [event for event in [*SOURCE.events, *marks] if event.code != TRIAL_END]
    assert Account([SOURCE.with_events(as_in_graz)], LEFT_AND_RIGHT).left_out == {"rejected": 3}


@pytest.mark.parametrize("code", [0, TRIAL_END, 768])
def test_a_marker_that_ends_trials_is_a_cue_if_a_class_has_it(code):
    recording = altered(SOURCE, events=[Event(500 * i, (code, 2)[i % 2]) for i in range(4)])
    trials = find_trials(recording, {"rest": code, "right": 2})
    assert [(trial.cue, trial.end, trial.label) for trial in trials[:3]] == [
        (0, 500, 0),
        (500, 1000, 1),
        (1000, 1500, 0),
    ]


@pytest.mark.parametrize(("seconds", "left_out"), [(0.5, {"short": 4}), (3.0, {})])
def test_trials_that_end_early_do_not_shorten_the_others(seconds, left_out):
    recording, whole = ended_early(SOURCE, seconds), trained("trsp")
    score = rtbci.train(recording, method="trsp").training.control
    assert (score.left_out, score.range_s) == (left_out, whole.training.control.range_s)
    assert score.accuracy == pytest.approx(whole.training.control.accuracy, abs=0.05)
    summary = rtbci.evaluate(whole, recording)
    assert summary["fixed_time"]["time_s"] == whole.training.score_time_s
    assert summary["control"]["left_out"] == left_out
    assert summary["fixed_time"]["accuracy"] > 0.9


def test_a_fixed_time_that_the_trials_do_not_reach_is_not_moved_silently():
    summary = rtbci.evaluate(trained("trsp"), ended_early(SOURCE, 1.0, range(16)))
    assert f"not at the {trained('trsp').training.score_time_s:g} s of training" in " ".join(summary["warnings"])


def test_a_trial_without_signal_is_left_out_alone():
    signal = SOURCE.signal.copy()
    signal[0, CUES[4] : CUES[4] + 400] = np.nan
    profile = rtbci.train(altered(SOURCE, signal=signal), method="trsp")
    assert profile.training.control.left_out == {"no signal": 1}
    summary = rtbci.evaluate(profile, altered(SOURCE, signal=signal))
    assert (summary["control"]["left_out"], summary["trained_on"]) == ({"no signal": 1}, True)


def test_a_copy_changes_nothing_and_is_named(caplog):
    faster = altered(
        SOURCE,
        signal=dsp.resample_poly(SOURCE.signal, 2, 1, axis=1),
        events=[event._replace(sample=2 * event.sample) for event in SOURCE.events],
        rate=256,
    )
    profile = rtbci.train([SOURCE, filtered(SOURCE), faster, SOURCE], method="trsp")
    assert profile.training.control.left_out == {"repeated": 48}
    assert "filtered holds the same signal as simulated in 16" in caplog.text
    for name, array in trained("trsp").arrays.items():
        np.testing.assert_array_equal(profile.arrays[name], array)


def test_runs_and_their_concatenation_count_once():
    assert rtbci.train([OTHER, joined(SOURCE, OTHER)], method="trsp").training.trials == {"left": 12, "right": 12}
    summary = rtbci.evaluate(trained("trsp"), joined(OTHER, OTHER))
    assert summary["trials"] == 8
    assert "joined holds the same signal as itself" in " ".join(summary["warnings"])


def test_training_trials_stay_out_of_the_headline_whatever_their_file_is_called(tmp_path):
    trained("trsp").save(tmp_path / "p.rtbci")
    alone = rtbci.evaluate(tmp_path / "p.rtbci", OTHER)
    assert OTHER.name in trained("trsp").training.files
    assert (alone["trained_on"], alone["at_chance"]) == (False, False)
    mixed = rtbci.evaluate(tmp_path / "p.rtbci", [filtered(SOURCE), OTHER])
    assert mixed["control"]["left_out"] == {"trained on": 16}
    assert (mixed["fixed_time"], mixed["control"]["accuracy"]) == (alone["fixed_time"], alone["control"]["accuracy"])
    assert rtbci.evaluate(tmp_path / "p.rtbci", filtered(joined(OTHER, SOURCE)))["trials"] == 8


def test_a_score_on_training_trials_alone_claims_nothing():
    summary = rtbci.evaluate(trained("trsp"), filtered(SOURCE))
    assert (summary["trained_on"], summary["grade"], summary["at_chance"]) == (True, "trained on", True)
    assert "all trained on" in summary["figures"]


@pytest.mark.parametrize("version", [1, 2])
def test_older_profiles_go_by_names(version):
    folder = ROOT / "tests" / "fixtures" / f"format-{version}"
    profile = rtbci.load_profile(folder / "auto.rtbci")
    source = rtbci.read_recording(folder / "run.gdf")
    run = source.with_events([Event(source.n_samples * i // 4, 769 + i % 2) for i in range(4)])
    assert not rtbci.evaluate(profile, replace(run, name="new.gdf"))["trained_on"]
    summary = rtbci.evaluate(profile, replace(run, name=profile.training.files[0]))
    assert summary["trained_on"]
    assert "by name only" in " ".join(summary["warnings"])
    assert f"over {sum(profile.training.trials.values())} trials" in judge(profile).figures
    assert (judge(profile).grade in ("good", "weak")) != profile.training.at_chance


@pytest.mark.parametrize(("key", "value"), [("fingerprints", ["abc"]), ("fingerprint_channels", ["Oz"])])
def test_damaged_fingerprints_are_refused(tmp_path, key, value):
    trained("trsp").save(path := tmp_path / "p.rtbci")
    document = json.loads(path.read_text())
    document["training"][key] = value
    path.write_text(json.dumps(document))
    with pytest.raises(rtbci.InputError, match="damaged"):
        rtbci.load_profile(path)


def test_a_channel_that_is_bad_in_the_second_recording_only_is_left_out():
    first, second = SOURCE.to_mne(), OTHER.to_mne()
    second.info["bads"] = ["Cz"]
    assert rtbci.train([first, second]).setup.inputs == ["C3", "C4"]
    assert "Cz is marked as bad" in " ".join(rtbci.evaluate(trained("auto"), second)["warnings"])


def test_a_starter_leaves_out_bad_and_flat_channels_and_a_score_says_what_was_not_decoded():
    flat = altered(OTHER, signal=OTHER.signal * [[1], [0], [1]])
    for like in (flat, replace(OTHER, bad_channels=["Cz"])):
        assert rtbci.starter(like).setup.inputs == ["C3", "C4"]
    summary = rtbci.evaluate(rtbci.starter(OTHER), flat)
    assert (summary["grade"], summary["control"]["not_decoded"]) == ("not decoded", {"signal lost": 1})
    assert "%" not in summary["figures"]
    assert "Cz is flat" in " ".join(summary["warnings"])


def test_a_stand_in_is_called_so():
    summary = rtbci.evaluate(trained("trsp"), replace(OTHER, stand_in=True))
    assert summary["verdict"].endswith("(stand-in)")
    assert "simulated" not in summary["figures"] + " ".join(summary["warnings"])


def test_epochs_are_scored_from_when_the_window_is_full():
    trials = find_trials(OTHER, LEFT_AND_RIGHT)
    events = [Event(512 * i, 769 + trial.label, 512) for i, trial in enumerate(trials)]
    events += [Event(512 * i, GAP) for i in range(1, len(trials))]
    signal = np.hstack([OTHER.signal[:, trial.cue : trial.cue + 512] for trial in trials])
    epochs = replace(altered(OTHER, signal=signal, events=events), epoched=True)
    summary = rtbci.evaluate(trained("bispectrum"), epochs)
    assert summary["control"]["range_s"][0] == pytest.approx(trained("bispectrum").recipe.window_s, abs=0.11)
    assert summary["control"]["not_decoded"].get("warming up", 0) < 0.05


def test_trials_of_a_rest_class_are_rest_and_miss_no_command():
    profile = trained("trsp")
    switch = replace(profile, setup=profile.setup.model_copy(update={"classes": {"rest": 769, "right": 770}}))
    hands, commands = (rtbci.evaluate(own, OTHER)["commands"] for own in (profile, switch))
    assert commands["rest_s"] == pytest.approx(hands["rest_s"] + 4 * 4.5, abs=0.5)
    track = command_track(switch, decode_all(switch, OTHER), hop_grid(find_trials(OTHER, LEFT_AND_RIGHT), 128)[:, 0])
    rights = hop_grid([trial for trial in find_trials(OTHER, LEFT_AND_RIGHT) if trial.label], 128)
    assert commands["trials_with_the_right_command"] == np.mean([1 in track[hops[hops >= 0]] for hops in rights]) > 0


def test_joined_runs_are_told_apart_but_epochs_are_not():
    assert Account([joined(SOURCE, OTHER), OTHER], LEFT_AND_RIGHT).runs.tolist() == [0] * 16 + [1] * 8 + [2] * 8
    epochs = SOURCE.with_events([*SOURCE.events, *(Event(cue, GAP) for cue in CUES)])
    assert not Account([epochs], LEFT_AND_RIGHT).runs.any()


@pytest.mark.parametrize(
    ("apart", "words"), [(1, "every sample had a label"), (640, "10,001 trials; the limit is 10,000")]
)
def test_too_many_trials_are_refused_before_any_sample_is_read(apart, words):
    events = [Event(apart * trial, 769 + trial % 2) for trial in range(10_001)]
    unreadable = replace(simulated(), n_samples=apart * 10_001, reader=None, events=events)
    with pytest.raises(rtbci.InputError, match=words):
        rtbci.train(unreadable)
    with pytest.raises(rtbci.InputError, match=words):
        rtbci.evaluate(trained("trsp"), unreadable)


def test_trials_too_short_for_imagery_say_so():
    ends = [Event(event.sample + 51, 800) for event in simulated().events if event.code in (769, 770)]
    profile = rtbci.train(altered(simulated(), events=[*simulated().events, *ends]))
    assert "last only 0.4 s" in " ".join(profile.training.control.notes)
