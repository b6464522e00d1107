"""Whole runs on a stepped clock: the code of a live run, without the waiting."""

import shutil
from collections import Counter

import numpy as np
import pytest
from stepped import SteppedSource, checked_session, play, step

from rtbci import InputError, load_profile
from rtbci.decoding.recipe import load_recipe
from rtbci.formats import read_recording
from rtbci.formats.companions import write_rejections
from rtbci.intake.words import parse_classes
from rtbci.live.health import health
from rtbci.records.history import people, similar_code
from rtbci.records.record import FeedbackOptions, Tuning, load_record
from rtbci.records.stored_run import Note, write_note
from rtbci.runs.calibration import describe_retraining, save_profile, train_on
from rtbci.runs.description import ChannelChoice
from rtbci.runs.resolver import describe_run
from rtbci.runs.starting import start_run
from rtbci.simulation.participant import ELECTRODES, Participant
from rtbci.simulation.stand_in import StandIn
from rtbci.study.protocol import Protocol
from rtbci.training.train import train
from tests.helpers import EEG, altered, cli, cli_json, read_csv, run_record, simulated, wait_for

MARKS = {"left": 0.5, "right": 0.5}
BRIEF = Protocol(instructions_s=0, practice_trials=0, ready_s=1, cross_s=1, beep_s=0, between_s=1, task_s=2, seed=0)


def participant(labels=EEG, **options):
    return SteppedSource.following(Participant(sample_rate=128, channels=labels, seed=0, **options))


def unlabelled(n_channels=3):
    recording = simulated()
    labels = [f"Ch{number + 1}" for number in range(n_channels)]
    return SteppedSource.following(StandIn([altered(recording, signal=recording.signal[:n_channels], channels=labels)]))


def feedback(source, seconds=np.inf, **choices):
    usual = {"participant": "p01", "protocol": BRIEF, "task": "cursor", "trials": 3}
    return play(start_run(describe_run("feedback", **usual | choices), source), seconds)


def calibrate(source, **choices):
    """The calibration's description, with its recording."""
    usual = {"participant": "p01", "protocol": BRIEF, "trials": 4, "feedback": False}
    run = play(checked_session(describe_run("calibration", **usual | choices), source).start_calibration())
    return run.description.choose(recordings=(run.loop.recorder.path,))


def like_last_time(kind, **choices):
    return describe_run(kind, participant="p01", like_last_time=True, **choices)


def test_a_stepped_run_is_recorded_and_decodes_again_to_what_was_shown(tmp_path):
    protocol = BRIEF.model_copy(update={"trials_per_block": 8, "break_s": 2})
    (path,) = calibrate(participant(), trials=6, protocol=protocol, feedback=True).recordings
    assert [change["profile"]["name"] for change in run_record(path)["changes"]] == ["retrained"]
    cli("decode", path.with_suffix(".run.json"), path, "--out", tmp_path / "again.csv")
    assert read_csv(tmp_path / "again.csv") == pytest.approx(read_csv(path.with_suffix(".decisions.csv")), abs=1e-7)


def test_start_now_instructs_and_practises_and_its_scale_is_recorded_and_carried():
    first = feedback(participant(skill=0.1), protocol=Protocol(seed=0))
    record = run_record(first.loop.recorder.path)
    assert [trial["reason"] for trial in record["trials"][:3]] == ["practice", "practice", ""]
    assert record["trials"][0]["cue_sample"] > 128 * (10 + 3 + 3)
    assert {trial["cursor_speed"] for trial in record["trials"]} == {1.5}
    assert len({trial["scale"] for trial in record["trials"]}) > 1
    assert feedback(participant(), seconds=1).record.task.scale == record["scale"] > 1.5


def test_a_fixed_scale_holds_also_next_time_and_the_control_stream_never_depends_on_it():
    runs = [feedback(participant(), task="bar", trials=2, tuning=Tuning(scale=own, scale_fixed=True)) for own in (1, 9)]
    assert [{trial.scale for trial in run.record.trials} for run in runs] == [{1}, {9}]
    np.testing.assert_array_equal(*(read_csv(run.loop.recorder.path.with_suffix(".decisions.csv")) for run in runs))
    assert like_last_time("feedback").last_tunings["simulated"] == Tuning(scale=9, scale_fixed=True, marks=MARKS)


def test_a_replays_short_trials_get_a_faster_cursor():
    recording = simulated()
    run = feedback(SteppedSource.replaying(recording), trials=0, seconds=40)
    assert [trial.cursor_speed for trial in run.record.trials[1:]] == pytest.approx([9 / 3.25] * 4, rel=0.05)
    assert [trial.cue_sample for trial in run.record.trials] == [256 + 1024 * n for n in range(5)]


def test_hits_misses_and_timeouts_stand_apart_and_chance_is_for_the_trials_that_ended():
    run = feedback(participant(skill=0), trials=10, tuning=Tuning(scale=1.5, scale_fixed=True))
    counts, (row,) = Counter(str(trial.outcome) for trial in run.record.trials), cli_json("history")
    assert min(counts["hit"], counts["miss"], counts["timeout"]) > 0
    assert (row["hits"], row["misses"], row["timeouts"]) == (counts["hit"], counts["miss"], counts["timeout"])
    assert (row["accuracy"], row["accuracy_of_ended"]) == (row["hits"] / 20, row["hits"] / (20 - row["timeouts"]))
    assert row["chance_threshold_of_ended"] > row["chance_threshold"]
    assert "{hit}, {miss}, {timeout}".format(**counts) in cli("history").stdout
    assert "of those that ended" in run.record.score_in_words()


def test_a_stand_ins_repeats_are_in_the_record_and_beside_the_score():
    run = feedback(SteppedSource.following(StandIn([simulated(trials=2)])), task="bar", trials=4)
    assert cli_json("history")[0]["repeats"] == sum(trial.repeat for trial in run.record.trials) >= 2
    assert "stand-in's trials. It had played" in run.record.score_in_words()


def test_a_lasting_artifact_is_explained_and_recorded():
    signal = simulated().signal.copy()
    signal[0, 20 * 128 :] += np.random.default_rng(0).normal(0, 150, signal.shape[1] - 20 * 128)
    source = SteppedSource.replaying(altered(simulated(), signal=signal))
    run = feedback(source, task="bar", trials=0, seconds=23.1)
    assert not health(run.loop).good
    assert "Artifact for 3 s: muscle or a loose contact on C3" in health(run.loop).headline
    assert any("on C3" in alarm.verdict for alarm in run.record.alarms)


@pytest.mark.parametrize("labels", [list(ELECTRODES)[::-1], EEG])
def test_yesterdays_labels_are_not_laid_over_other_channels(labels):
    calibrate(participant(list(ELECTRODES)))
    assert checked_session(like_last_time("calibration"), participant(labels)).listen().labels == labels


def test_typed_names_come_back_only_for_the_same_labels(caplog):
    calibrate(unlabelled(), channels=ChannelChoice(names=["C3", "", "C4"]))
    assert checked_session(like_last_time("calibration"), unlabelled()).listen().labels == ["C3", "Ch2", "C4"]
    for source, labels in ((unlabelled(2), ["Ch1", "Ch2"]), (participant(EEG[::-1]), EEG[::-1])):
        session = checked_session(like_last_time("calibration"), source)
        assert (session.listen().labels, session.description.channels.names) == (labels, None)
    assert "names given then were dropped" in caplog.text


def test_runs_whose_electrodes_were_placed_differently_are_retrained_each_under_its_own_names():
    paths = [calibrate(unlabelled(), channels=ChannelChoice(names=names)).recordings[0] for names in (EEG, EEG[::-1])]
    channels = describe_retraining(None, paths).channels
    assert [channels.open(path).channels for path in paths] == [EEG, EEG[::-1]]


def test_a_later_calibration_has_last_times_classes_and_trials():
    classes = {"right": 770, "feet": 771}
    calibrate(participant(), classes=classes, trials=5)
    feedback(participant(), seconds=1)
    again = like_last_time("calibration")
    assert (again.classes, again.trials, again.protocol) == (classes, 5, BRIEF)
    assert [similar_code(code) for code in ("P01", "p-01", "p01", "p02")] == ["p01", "p01", None, None]


def test_a_copied_or_moved_data_folder_uses_its_own_files(home, tmp_path, monkeypatch):
    profile = load_profile(save_profile(train_on(calibrate(participant(), trials=5))))
    feedback(participant(skill=0.7), profile=profile, trials=1)
    shutil.copytree(home, copy := tmp_path / "copy")
    monkeypatch.setenv("RTBCI_HOME", str(copy))
    calibration, run = people()[0].runs
    write_rejections(calibration.path, [calibration.record.trials[0].cue_sample])
    assert run.record.profile.find(run.path).parent == copy / "profiles"
    again = describe_retraining(load_profile(run.record.profile.find(run.path)), [run.path])
    assert sum(train_on(again).training.trials.values()) == 9 + 2
    shutil.rmtree(home)
    (copy / "profiles" / profile.path.name).rename(copy / "profiles" / "another.rtbci")
    with pytest.raises(InputError, match=f"used the profile {profile.name}"):
        run.record.profile.find(run.path)
    calibration.path.unlink()
    assert [row["missing"] for row in cli_json("history")] == [True, False]
    assert "recording missing" in cli("history").stdout


def test_able_real_people_drive_the_cursor(physionet):
    """Pins, a little under today's figures for three able people. tools/first_day.py plays everyone."""
    from first_day import one_day
    from fit_population import average, describe

    model = average(np.array([describe(person) for person in physionet[5:]]))
    days = [one_day(physionet[number], model, 0, ["start_now"]) for number in (1, 2, 4)]
    (cursor,) = (sum((day[title] for day in days), Counter()) for title in days[0])
    assert cursor["hit"] >= 0.75 * 60
    assert cursor["timeout"] <= 0.12 * 60
    assert cursor["rejected"] == 0


@pytest.mark.parametrize("method", ["auto", "auto-trsp"])
def test_a_switch_runs_from_a_starter_and_is_offered_again(method):
    classes, source = parse_classes("rest,right"), participant(ELECTRODES, skill=1)
    run = feedback(source, classes=classes, method=method, task="bar", trials=8, protocol=Protocol(seed=0))
    record, decisions = run_record(path := run.loop.recorder.path), read_csv(path.with_suffix(".decisions.csv"))
    means = {"rest": [], "right": []}
    for trial in record["trials"][2:]:
        after_cue_s = decisions[:, 0] - decisions[0, 0] - trial["cue_sample"] / 128
        means[trial["class"]].append(decisions[(after_cue_s > 1.25) & (after_cue_s < 5), 1].mean())
    # A starter puts plain rest near its threshold, so rest is told from the hand more surely than it is hit.
    assert min(means["right"]) > max(0, *means["rest"])
    assert np.mean(means["rest"]) < 0
    assert {trial["outcome"] for trial in record["trials"][2:] if trial["class"] == "right"} == {"hit"}
    assert record["classes"] == {"rest": 775, "right": 770}
    again = like_last_time("feedback")
    assert (again.classes, again.method) == (classes, method)


def test_retraining_keeps_the_whole_recipe():
    profile = train(load_recipe("auto", {"classifier.kind": "svm", "dwell_s": 1.5}), [simulated()])
    run = feedback(participant(), profile=profile, task="bar", trials=4)
    assert train_on(describe_retraining(profile, [run.loop.recorder.path])).recipe == profile.recipe


def test_the_scale_is_that_of_their_own_last_run_that_counts():
    def fixed_at(scale, source, **choices):
        return feedback(source, seconds=1, tuning=Tuning(gain=2.0, scale=scale, scale_fixed=True), **choices)

    fixed_at(7, participant())
    for number in range(10, 21):
        fixed_at(number, participant(), participant=f"p01{number}")
    fixed_at(8, unlabelled(), channels=ChannelChoice(names=EEG))
    write_note(fixed_at(9, participant()).loop.recorder.path, Note(void=True))
    assert feedback(participant(), seconds=1).record.task == FeedbackOptions("cursor", 3, scale=7, marks=MARKS)
    assert like_last_time("feedback").last_tunings["stand-in"] == Tuning(
        gain=2.0, scale=8, scale_fixed=True, marks=MARKS
    )
    assert "participant" not in like_last_time("feedback").last_tunings


def test_feedback_cannot_be_adjusted_once_the_run_is_over():
    run = feedback(participant(), seconds=1)
    run.adjust(2.0, (0.1, 0))
    run.fix_scale(True)
    assert (run.task.gain, run.task.scale.fixed, run.record.changes) == (1, False, [])


def test_a_stand_in_plays_unused_trials_first_across_a_participants_runs():
    def bar(code):
        source = SteppedSource.following(StandIn([simulated(trials=6)]))
        return feedback(source, participant=code, task="bar", trials=2).record

    records = [bar("p01") for _ in range(4)]
    assert [len(record.played) for record in records] == [4, 8, 12, 12]
    assert [record.tally.repeats for record in (*records, bar("p02"))] == [0, 0, 0, 4, 0]


@pytest.mark.parametrize(
    ("part", "words"),
    [
        ("rtbci.decoding.profile.write_atomically", "its profile cannot be written"),
        ("rtbci.records.record.RunRecord.as_text", "The run's record"),
        ("rtbci.live.recorder.write_at", "the signal waits in memory"),
        ("rtbci.live.watch.check_and_measure", "quality cannot be judged"),
    ],
)
def test_any_failure_in_the_background_is_told_and_tried_again(part, words, monkeypatch):
    run = start_run(describe_run("feedback", participant="p01"), participant())
    with monkeypatch.context() as patch:
        patch.setattr(part, lambda *_: 1 / 0)
        wait_for(lambda: step(run) or words in run.problem)
        state = health(run.loop, run.problem)
        assert (state.good, "Recording to" in state.recording) == (False, False)
    wait_for(lambda: step(run) or not run.problem)
    run.close()
    path = run.loop.recorder.path
    assert load_record(path.with_suffix(".run.json")).profile.find(path).is_file()
    assert read_recording(path).n_samples == run.loop.status.n_samples
