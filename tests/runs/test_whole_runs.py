"""Whole runs on a stepped clock: the code of a live run, without the waiting."""

import shutil
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from stepped import SteppedSource, checked_session, play

from rtbci import InputError, load_profile
from rtbci.formats.companions import write_rejections
from rtbci.intake.words import parse_classes
from rtbci.live.health import health
from rtbci.live.output import StarterPlan
from rtbci.records.history import people, similar_code
from rtbci.records.record import FeedbackOptions
from rtbci.runs.calibration import Plan, plan_for_retraining, save, train_plan
from rtbci.runs.last_time import last_feedback, last_plan
from rtbci.runs.starting import FeedbackPlan, calibration_run, feedback_run
from rtbci.simulation.participant import ELECTRODES, Participant
from rtbci.simulation.stand_in import StandIn
from rtbci.study.protocol import Protocol
from tests.helpers import EEG, altered, cli, cli_json, read_csv, run_record, simulated

BRIEF = Protocol(instructions_s=0, practice_trials=0, ready_s=1, cross_s=1, beep_s=0, between_s=1, task_s=2, seed=0)
CURSOR = FeedbackOptions("cursor", 3)


def participant(labels=EEG, **options):
    return SteppedSource.following(Participant(sample_rate=128, channels=labels, seed=0, **options))


def unlabelled(n_channels=3):
    recording = simulated()
    labels = [f"Ch{number + 1}" for number in range(n_channels)]
    return SteppedSource.following(StandIn([altered(recording, signal=recording.signal[:n_channels], channels=labels)]))


def feedback(source, profile=None, options=CURSOR, seconds=np.inf, protocol=BRIEF):
    plan = FeedbackPlan(profile, options, "p01", protocol)
    return play(feedback_run(plan, source.options(), plan.new_recording_path(), source), seconds)


def calibrate(source, plan=None):
    plan = plan or Plan("p01", trials=4, protocol=BRIEF, feedback=False)
    run = play(calibration_run(checked_session(plan, source)))
    plan.recordings.append(run.loop.recorder.path)
    return plan


def test_a_stepped_run_is_recorded_and_decodes_again_to_what_was_shown(tmp_path):
    plan = Plan("p01", trials=6, protocol=BRIEF.model_copy(update={"trials_per_block": 8, "break_s": 2}))
    (path,) = calibrate(participant(), plan).recordings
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
    assert feedback(participant(), seconds=1).logbook.record.task.scale == record["scale"] > 1.5


def test_a_fixed_scale_holds_also_next_time_and_the_control_stream_never_depends_on_it():
    runs = [feedback(participant(), options=FeedbackOptions("bar", 2, scale=own, scale_fixed=True)) for own in (1, 9)]
    assert [{trial.scale for trial in run.logbook.record.trials} for run in runs] == [{1}, {9}]
    np.testing.assert_array_equal(*(read_csv(run.loop.recorder.path.with_suffix(".decisions.csv")) for run in runs))
    options = last_feedback(people()[0], None).options
    assert (options.scale, options.scale_fixed) == (9, True)


def test_a_replays_short_trials_get_a_faster_cursor():
    recording = simulated()
    run = feedback(SteppedSource.replaying(recording), options=FeedbackOptions("cursor"), seconds=40)
    assert [trial.cursor_speed for trial in run.logbook.record.trials[1:]] == pytest.approx([9 / 3.25] * 4, rel=0.05)
    assert [trial.cue_sample for trial in run.logbook.record.trials] == [256 + 1024 * n for n in range(5)]


def test_hits_misses_and_timeouts_stand_apart_and_chance_is_for_the_trials_that_ended():
    run = feedback(participant(skill=0), options=FeedbackOptions("cursor", 10, scale=1.5, scale_fixed=True))
    counts, (row,) = Counter(str(trial.outcome) for trial in run.logbook.record.trials), cli_json("history")
    assert min(counts["hit"], counts["miss"], counts["timeout"]) > 0
    assert (row["hits"], row["misses"], row["timeouts"]) == (counts["hit"], counts["miss"], counts["timeout"])
    assert (row["accuracy"], row["accuracy_of_ended"]) == (row["hits"] / 20, row["hits"] / (20 - row["timeouts"]))
    assert row["chance_threshold_of_ended"] > row["chance_threshold"]
    assert "{hit}, {miss}, {timeout}".format(**counts) in cli("history").stdout
    assert "of those that ended" in run.logbook.record.score_in_words()


def test_a_stand_ins_repeats_are_in_the_record_and_beside_the_score():
    run = feedback(SteppedSource.following(StandIn([simulated(trials=2)])), options=FeedbackOptions("bar", 4))
    assert cli_json("history")[0]["repeats"] == sum(trial.repeat for trial in run.logbook.record.trials) >= 2
    assert "stand-in's trials. It had played" in run.logbook.record.score_in_words()


def test_a_lasting_artifact_is_explained_and_recorded():
    signal = simulated().signal.copy()
    signal[0, 20 * 128 :] += np.random.default_rng(0).normal(0, 150, signal.shape[1] - 20 * 128)
    source = SteppedSource.replaying(altered(simulated(), signal=signal))
    run = feedback(source, options=FeedbackOptions(), seconds=23.1)
    assert not health(run.loop).good
    assert "Artifact for 3 s: muscle or a loose contact on C3" in health(run.loop).headline
    assert any("on C3" in alarm.verdict for alarm in run.logbook.record.alarms)


@pytest.mark.parametrize("labels", [list(ELECTRODES)[::-1], EEG])
def test_yesterdays_labels_are_not_laid_over_other_channels(labels):
    calibrate(participant(list(ELECTRODES)))
    assert checked_session(last_plan(people()[0]), participant(labels)).listen().labels == labels


def test_typed_names_come_back_only_for_the_same_labels(caplog):
    calibrate(unlabelled(), Plan("p01", channel_names=["C3", "", "C4"], trials=4, protocol=BRIEF))
    assert checked_session(last_plan(people()[0]), unlabelled()).listen().labels == ["C3", "Ch2", "C4"]
    for source, labels in ((unlabelled(2), ["Ch1", "Ch2"]), (participant(EEG[::-1]), EEG[::-1])):
        session = checked_session(last_plan(people()[0]), source)
        assert (session.listen().labels, session.plan.channel_names) == (labels, None)
    assert "names given then were dropped" in caplog.text


def test_runs_whose_electrodes_were_placed_differently_are_retrained_each_under_its_own_names():
    paths = [
        calibrate(unlabelled(), Plan("p01", channel_names=names, trials=4, protocol=BRIEF)).recordings[0]
        for names in (EEG, EEG[::-1])
    ]
    assert [own.channels for own in plan_for_retraining(None, paths).open_recordings()] == [EEG, EEG[::-1]]


def test_a_later_calibration_has_last_times_classes_and_trials():
    classes = {"right": 770, "feet": 771}
    calibrate(participant(), Plan("p01", classes, trials=5, protocol=BRIEF))
    feedback(participant(), seconds=1)
    plan = last_plan(people()[0])
    assert (plan.classes, plan.trials, plan.protocol) == (classes, 5, BRIEF)
    assert [similar_code(code) for code in ("P01", "p-01", "p01", "p02")] == ["p01", "p01", None, None]


def test_a_copied_or_moved_data_folder_uses_its_own_files(home, tmp_path, monkeypatch):
    plan = calibrate(participant(), Plan("p01", trials=5, protocol=BRIEF, feedback=False))
    profile = load_profile(save(plan, train_plan(plan, lambda share: None)))
    feedback(participant(skill=0.7), profile, replace(CURSOR, trials=1))
    shutil.copytree(home, copy := tmp_path / "copy")
    monkeypatch.setenv("RTBCI_HOME", str(copy))
    calibration, run = people()[0].runs
    write_rejections(calibration.path, [calibration.record.trials[0].cue_sample])
    assert run.record.profile.find(run.path).parent == copy / "profiles"
    again = plan_for_retraining(load_profile(run.record.profile.find(run.path)), [run.path])
    assert sum(train_plan(again, lambda share: None).training.trials.values()) == 9 + 2
    shutil.rmtree(home)
    (copy / "profiles" / profile.path.name).rename(copy / "profiles" / "another.rtbci")
    with pytest.raises(InputError, match=f"used the profile {profile.name}"):
        run.record.profile.find(run.path)
    calibration.path.unlink()
    assert [row["missing"] for row in cli_json("history")] == [True, False]
    assert "recording missing" in cli("history").stdout


def test_able_real_people_drive_the_cursor_and_the_game(physionet):
    """Pins, a little under today's figures for three able people. tools/first_day.py plays everyone."""
    from first_day import one_day
    from fit_population import average, describe

    model = average(np.array([describe(person) for person in physionet[5:]]))
    days = [one_day(physionet[number], model, 0, ["start_now", "catching"]) for number in (1, 2, 4)]
    cursor, game = (sum((day[title] for day in days), Counter()) for title in days[0])
    assert cursor["hit"] >= 0.75 * 60
    assert cursor["timeout"] <= 0.12 * 60
    assert cursor["rejected"] == 0
    assert game["hit"] >= 0.7 * 30


@pytest.mark.parametrize("method", ["auto", "auto-trsp"])
def test_a_switch_runs_from_a_starter_and_is_offered_again(method):
    starter = StarterPlan(parse_classes("rest,right"), method=method)
    plan, source = (
        FeedbackPlan(None, FeedbackOptions("bar", 8), "p01", starter=starter, protocol=Protocol(seed=0)),
        participant(ELECTRODES, skill=1),
    )
    run = play(feedback_run(plan, source.options(), plan.new_recording_path(), source))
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
    assert last_feedback(people()[0], None).starter == starter
