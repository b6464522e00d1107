"""A run's events.tsv: every marker and command, and at each cue how its trial ended."""

from bisect import bisect_right
from typing import Any

from rtbci.decoding import events
from rtbci.decoding.events import Event
from rtbci.records.stored_run import StoredRun
from rtbci.records.trials import PRACTICE, Outcome, TrialRecord
from rtbci.trials.finding import Reason, Trial

_COMMAND = "command"
_NAMES = {
    events.REST_BLOCK: "rest_block",
    events.TRIAL_START: "trial_start",
    events.CROSS: "cross",
    events.BEEP: "beep",
    events.FEEDBACK: "task_start",
    events.HIT: "hit",
    events.MISS: "no_hit",
    events.TRIAL_END: "trial_end",
    events.REJECTED: "rejected",
    events.FREEZE: "adaptation_frozen",
    events.ADAPT: "adaptation_resumed",
    events.NEW_PROFILE: "new_profile",
    events.REPEAT: "stand_in_repeats",
    events.GAP: "EDGE boundary",
}
_OUTCOMES = {
    "hit": "It ended at the cued class.",
    "miss": "It ended at another class.",
    "timeout": "It did not end in time.",
    Outcome.NO_HIT: "The run has only markers, which do not tell the two apart.",
    "recorded": "There was no feedback.",
    "rejected": "It did not count.",
}
DESCRIPTIONS: dict[str, dict[str, Any]] = {
    "onset": {"Description": "Time from the first sample. Lost samples take no time.", "Units": "s"},
    "duration": {"Description": "At a cue, the time to the end of its trial.", "Units": "s"},
    "trial_type": {
        "Description": "At a cue, its class. Otherwise what the marker means, or event/CODE for another program's. "
        "A command is one that left rtbci. "
        "As in MNE, a boundary is a place where samples were lost, and BAD_ spans a rejected or practice trial."
    },
    "value": {"Description": "The marker's code."},
    "sample": {"Description": "The marker's sample, counted from 0."},
    "trial": {"Description": "At a cue, the number of its trial in the run."},
    "outcome": {"Description": "How the trial ended on the screen, be the feedback real or sham.", "Levels": _OUTCOMES},
    "real_outcome": {"Description": "With sham feedback, how the decoder's bar would have.", "Levels": _OUTCOMES},
    "reason": {"Description": "Why the trial was rejected during the run."},
    "rejected_in_review": {"Description": "Whether the operator rejected the trial afterwards."},
    "repeat": {"Description": "Whether a stand-in had played this EEG before."},
    "scale": {"Description": "The factor between the output and the feedback, before the operator's gain."},
    "command_class": {"Description": "At a command, its class. With sham feedback it is the sham's."},
    "command_to": {
        "Description": "At a command, the kinds of output that it reached: lsl, serial, udp, osc, page or keys."
    },
}


def event_rows(run: StoredRun) -> list[dict[str, Any]]:
    """Rows under DESCRIPTIONS, in order of time. A trial rejected in review gets a marker 1023, as in training."""
    recording = run.recording
    rate = recording.sample_rate
    reviewed = run.rejected_in_review()
    names = _NAMES | {code: _cue_name(name) for name, code in run.record.classes.items()}
    trials = {trial.cue_sample: trial for trial in run.record.trials}
    rejections = [Event(cue, events.REJECTED) for cue in reviewed if cue in run.marked]
    borders = (events.TRIAL_START, events.TRIAL_END, events.GAP, *run.record.classes.values())
    ends = [event.sample for event in recording.events if event.code in borders]

    def row(sample: int, length: int, name: str, code: int | None = None) -> dict[str, Any]:
        return {"onset": sample / rate, "duration": length / rate, "trial_type": name, "value": code, "sample": sample}

    rows = []
    for event in sorted([*recording.events, *rejections], key=lambda event: event.sample):
        name = names.get(event.code, f"event/{event.code}")
        marked = run.marked.get(event.sample) if event.code in run.record.classes.values() else None
        if not marked:
            rows.append(row(event.sample, event.duration, name, event.code))
            if event.code == events.GAP:
                rows.append(row(event.sample, 0, "BAD boundary"))
            continue
        trial = trials.get(event.sample)
        length = _end(marked, ends, run) - event.sample
        rows.append(row(event.sample, length, name, event.code) | (_ending(trial, reviewed) if trial else {}))
        if marked.left_out is Reason.REJECTED or event.sample in reviewed:
            practice = trial and trial.reason == PRACTICE
            rows.append(row(event.sample, length, "BAD_practice" if practice else "BAD_rejected"))
    for command in run.record.commands or ():
        kinds = ";".join(dict.fromkeys(to.partition(":")[0].strip().lower() for to in command.to))
        rows.append(row(command.sample, 0, _COMMAND) | {"command_class": command.class_name, "command_to": kinds})
    return sorted(rows, key=lambda row: row["sample"])


def _cue_name(name: str) -> str:
    """A class's name, unless readers would take that for a bad span, a gap or another marker."""
    taken = name.casefold().startswith(("bad", "boundary", "edge", "new segment")) or name in (
        *_NAMES.values(),
        _COMMAND,
    )
    return f"cue_{name}" if taken else name


def _end(trial: Trial, ends: list[int], run: StoredRun) -> int:
    """Training reads only so much of a long trial. One that rtbci cued lasted until its end was marked."""
    following = bisect_right(ends, trial.cue)
    return ends[following] if run.has_record and run.record.gave_cues and following < len(ends) else trial.end


def _ending(trial: TrialRecord, reviewed: set[int]) -> dict[str, Any]:
    return {
        "trial": trial.number,
        "outcome": trial.outcome,
        "real_outcome": trial.real_outcome,
        "reason": trial.reason,
        "rejected_in_review": trial.cue_sample in reviewed,
        "repeat": trial.repeat,
        "scale": trial.scale,
    }
