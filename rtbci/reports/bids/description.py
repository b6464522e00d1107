"""What an export tells of a run beside its signal. Each field is chosen: a record holds paths and others' groups."""

import hashlib
from dataclasses import asdict, dataclass
from typing import Any, Self

from rtbci.decoding.events import GAP
from rtbci.decoding.recipe import methods
from rtbci.errors import InputError
from rtbci.formats.bids import CHECKSUM_KEY, SIMULATED_KEY, STAND_IN_KEY
from rtbci.records.record import Change, ProfileUsed
from rtbci.records.stored_run import StoredRun
from rtbci.reports.bids.tables import UNKNOWN, anonymous
from rtbci.training.transfer import starter

SHIFTED_KEY = "DatesShifted"
REVIEW_KEY = "CuesRejectedInReview"
SCANS_COLUMNS = {
    "eeg": {"Description": "Whose EEG it is: the participant's, a stand-in's, simulated, or replayed from a file."},
    "feedback": {
        "Description": "None, real, or sham, whose direction did not depend on the EEG. "
        "Concealed where the record is lost."
    },
    "note": {"Description": "The operator's note."},
}
_TIMING = {
    *("cross_s", "beep_s", "cue_s", "task_s", "cursor_timeout_s", "between_s", "ready_s", "rest_s"),
    *("break_s", "trials_per_block", "practice_trials", "photodiode"),
}
_ORIGINS = {
    "replayed": " The EEG was replayed from a file.",
    "simulated": " The EEG is simulated, and is no person's.",
    "stand-in": " The EEG is a stand-in's: it was recorded earlier, and replayed on these cues.",
}
_FEEDBACK = {
    "concealed": "feedback that may have been sham",
    "none": "no feedback",
    "real": "feedback",
    "sham": "sham feedback, whose direction did not depend on the EEG",
}


@dataclass(frozen=True)
class Answers:
    """What only the user can tell an export. `mains_hz` is None if nobody knows. Dates move back by `shift_days`."""

    reference: str
    mains_hz: int | None
    shift_days: int = 0

    @classmethod
    def of(cls, reference: str | None, mains: str | None, shift_days: int) -> Self:
        """From what the user typed. Raises InputError, with the question, for an answer that is missing."""
        reference = (reference or "").strip()
        frequency = (mains or "").casefold().replace("hz", "").strip().removesuffix(".0")
        questions = []
        if not reference:
            questions.append('Where was the reference electrode? Answer as in --reference "left earlobe".')
        if not frequency:
            questions.append("What was the mains frequency? Answer --mains 50 or --mains 60.")
        if questions:
            raise InputError(f"BIDS requires what no record tells. {' '.join(questions)} If nobody knows, say n/a.")
        if frequency not in ("50", "60", UNKNOWN):
            raise InputError(f'The mains frequency should be 50, 60 or n/a, not "{mains}".')
        return cls(reference, None if frequency == UNKNOWN else int(frequency), shift_days)


def checksum(run: StoredRun) -> str:
    """Tells a run that is in an export already, and nothing else of it."""
    digest = hashlib.sha256(run.record.started.encode() if run.has_record else b"")
    with run.path.open("rb") as file:
        return hashlib.file_digest(file, lambda: digest).hexdigest()


def free_text(text: str, run: StoredRun) -> str:
    """Something that a user wrote about this run, fit to leave."""
    source = run.record.stream.source if run.record.stream else {}
    return anonymous(text, str(source.get("stream", "")))


def sidecar_fields(run: StoredRun, answers: Answers) -> dict[str, Any]:
    """The fields of eeg.json that MNE-BIDS does not know."""
    classes = " or ".join(run.record.classes) or "unknown classes"
    origin = _ORIGINS.get(run.origin, "")
    has_gaps = any(event.code == GAP for event in run.recording.events)
    description = {
        "TaskDescription": f"Motor imagery of {classes}, with {_FEEDBACK[run.feedback]}.{origin}",
        "Manufacturer": UNKNOWN,  # MNE-BIDS takes it from the format that it writes.
        "RecordingType": "discontinuous" if has_gaps else "continuous",
        "EEGReference": answers.reference,
        CHECKSUM_KEY: checksum(run),
        SIMULATED_KEY: bool(run.record.stream and run.record.stream.simulated),
        STAND_IN_KEY: run.origin == "stand-in",
        SHIFTED_KEY: bool(answers.shift_days),
        REVIEW_KEY: sorted(run.rejected_in_review()),
        "Feedback": run.feedback,
        "Classes": run.record.classes,
    }
    return description | (_from_record(run) if run.has_record else {})


def _from_record(run: StoredRun) -> dict[str, Any]:
    record = run.record
    protocol = record.protocol
    outputs = [
        {"sample": own.sample, "to": address.partition(":")[0], "confined": address in own.confined}
        for own in record.outputs
        for address in (*own.send, *(["page"] if own.serve else []))
    ]
    fields = {
        "SoftwareVersions": record.software,
        "Instructions": free_text(protocol.texts.instructions, run),
        "RunStatus": "cut off" if record.status == "running" else record.status,
        "Design": record.step and record.step._asdict(),
        "Group": free_text(record.group, run),
        "Blinded": run.in_blinded_study,
        "ShamAccuracy": protocol.sham_accuracy if record.sham else None,
        "Timing": protocol.model_dump(include=_TIMING),
        "PicturesAsCues": bool(protocol.pictures),
        "FeedbackOptions": record.task and asdict(record.task),
        "Decoder": record.profile and _decoder(record.profile),
        "Changes": [_change(change) for change in record.changes],
        "Alarms": [alarm.model_dump() for alarm in record.alarms],
        "Outputs": outputs,
        "Triggers": None if record.commands is None else sum(command.is_trigger for command in record.commands),
    }
    return {name: value for name, value in fields.items() if value not in (None, "")}


def _change(change: Change) -> dict[str, Any]:
    described = change.model_dump(exclude_none=True, exclude={"profile"})
    if change.profile:
        described["decoder"] = _decoder(change.profile)
    return described


def _decoder(used: ProfileUsed) -> dict[str, Any]:
    """A profile's name has a date in it, and a recipe's is that of the user's file."""
    method = used.method if used.method is None or used.method in methods() else "custom"
    return {"method": method or UNKNOWN, "starter": used.name == starter.NAME, "sha256": used.sha256}
