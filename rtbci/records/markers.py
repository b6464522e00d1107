"""What a recording's markers say of its run: in place of a record that is missing, or as a check on one."""

import re
from bisect import bisect_left
from datetime import datetime
from pathlib import Path
from typing import Any, cast

from rtbci.decoding import events
from rtbci.errors import listing
from rtbci.formats import open_recording
from rtbci.formats.companions import shown_path
from rtbci.formats.recording import Recording
from rtbci.records.record import FeedbackOptions, RunRecord, StreamUsed
from rtbci.records.trials import PRACTICE, Outcome, Tally, TrialRecord
from rtbci.study.protocol import Protocol
from rtbci.trials.classes import graz_classes_in, marker_codes
from rtbci.trials.finding import Reason, Trial, every_trial

_MOST_NAMED = 8
_FILE_NAME = re.compile(r"(?:(.*)-)?(calibration|feedback)-(\d{8}-\d{6})(?:-\d+)?")


def record_from_markers(path: Path) -> RunRecord:
    """As much of a record as the markers and the file's name tell. Raises InputError if it cannot be opened."""
    recording = open_recording(path, reviewed=False)
    classes = graz_classes_in(marker_codes([recording]))
    marked = every_trial(recording, classes)
    outcomes = _outcomes(recording, [trial.cue for trial in marked])
    trials = [
        TrialRecord(
            number=number,
            class_name=list(classes)[trial.label],
            cue_sample=trial.cue,
            outcome=Outcome.REJECTED if trial.left_out else outcomes[trial.cue],
            reason=_reason(trial),
        )
        for number, trial in enumerate(marked, 1)
    ]
    stream = StreamUsed(
        name="",
        sample_rate=recording.sample_rate,
        channels=recording.channels,
        kinds=[channel.kind for channel in recording.described],
        simulated=recording.simulated,
        stand_in=recording.stand_in,
        channel_names=None,
        corrected_kinds={},
        microvolts=None,
        source={},
    )
    named = _FILE_NAME.fullmatch(path.stem)
    # Not validated: a record that rtbci wrote has a known kind and at least two classes, and this one need not.
    return RunRecord.model_construct(
        kind=cast(Any, named[2] if named else "recording"),
        participant=(named and named[1]) or "",
        started=named[3].replace("-", "T") if named else datetime.fromtimestamp(path.stat().st_mtime).isoformat(),
        status="finished",
        software="",
        recording=path.name,
        classes=classes,
        stream=stream,
        protocol=Protocol(),
        task=FeedbackOptions() if Tally(trials, 2).scored else None,
        trials=trials,
        blinded=shown_path(path).is_file(),
    )


def disagreements(record: RunRecord, recording: Recording | None, marked: dict[int, Trial]) -> list[str]:
    """What a record says against itself, or against the trials that are `marked` in its recording."""
    said = []
    tally = record.tally
    if (score := record.score) and (score.trials, score.hits, score.timeouts) != (
        tally.trials,
        tally.hits,
        tally.timeouts,
    ):
        said.append(
            f"The record's score has {score.hits} hits, {score.trials - score.hits - score.timeouts} misses and "
            f"{score.timeouts} timeouts, but its trials have {tally.hits}, {tally.misses} and {tally.timeouts}."
        )
    if not recording:
        return said
    unmatched = dict(marked)
    outcomes = _outcomes(recording, list(marked))
    faults: dict[str, list[int]] = {}
    for trial in record.trials:
        found = None if trial.cue_sample is None else unmatched.pop(trial.cue_sample, None)
        if fault := _against_markers(record, trial, found, outcomes):
            faults.setdefault(fault, []).append(trial.number)
    said += [f"Trial {listing(numbers, _MOST_NAMED)}: {fault}." for fault, numbers in faults.items()]
    if strays := [f"{cue / recording.sample_rate:.1f}" for cue, trial in unmatched.items() if not trial.left_out]:
        said.append(
            f"The markers have a trial that the record has not, with its cue at {listing(strays, _MOST_NAMED)} s."
        )
    return said


def _against_markers(record: RunRecord, trial: TrialRecord, marked: Trial | None, outcomes: dict[int, Outcome]) -> str:
    if not marked:
        return "the markers have no cue where the record has it" if trial.counts else ""
    if list(record.classes)[marked.label] != trial.class_name:
        return "the markers have another class than the record"
    marked_by_rtbci = record.gave_cues or trial.from_page
    if not trial.counts:
        return "rejected in the record, but not in the markers" if marked_by_rtbci and not marked.left_out else ""
    if marked.left_out is Reason.REJECTED:
        return "rejected in the markers, but not in the record"
    expected = Outcome.NO_HIT if trial.outcome in (Outcome.MISS, Outcome.TIMEOUT) else trial.outcome
    if marked_by_rtbci and (found := outcomes[marked.cue]) is not expected:
        return (
            f"{trial.outcome} in the record, but {'no outcome' if found is Outcome.RECORDED else found} in the markers"
        )
    return ""


def _outcomes(recording: Recording, cues: list[int]) -> dict[int, Outcome]:
    """How the trial of each cue ended."""
    outcomes = dict.fromkeys(cues, Outcome.RECORDED)
    for event in recording.events:
        if event.code in (events.HIT, events.MISS) and (place := bisect_left(cues, event.sample)):
            outcomes[cues[place - 1]] = Outcome.HIT if event.code == events.HIT else Outcome.NO_HIT
    return outcomes


def _reason(trial: Trial) -> str:
    if trial.practice:
        return PRACTICE
    return "marker 1023" if trial.left_out is Reason.REJECTED else str(trial.left_out or "")
