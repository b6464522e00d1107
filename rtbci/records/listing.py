"""A stored run as a line of the history: in words for a table, and as data for JSON and CSV."""

from typing import Any

from rtbci.records.record import ESTIMATOR
from rtbci.records.stored_run import StoredRun
from rtbci.records.trials import percent

COLUMNS = (
    *("participant", "started", "kind", "task", "status", "trials", "rejected", "hits", "accuracy", "chance"),
    *("chance_threshold", "bits_per_minute", "simulated", "profile", "recording"),
    *("misses", "timeouts", "accuracy_of_ended", "chance_threshold_of_ended", "stand_in", "repeats", "missing"),
    *("void", "note", "blinded"),
)
HEADINGS = ("Started", "Run", "Trials", "Hit, miss, timeout", "Hits of all", "Of ended")


def cells_of(run: StoredRun) -> list[str]:
    """The cells under HEADINGS."""
    record, tally = run.record, run.tally
    remarks = {
        run.standing: bool(run.standing),
        "estimator failed": any(alarm.channel == ESTIMATOR for alarm in record.alarms),
        run.origin: run.origin in ("stand-in", "simulated"),
        "may be sham": record.blinded,
        "void": run.note.void,
        "recording missing": run.missing,
    }
    asides = [f"+{tally.rejected} rejected"] if tally.rejected else []
    if tally.repeats:
        asides.append(f"{tally.repeats} repeats")
    itemised = tally.scored and run.has_record
    return [
        f"{run.started:%Y-%m-%d %H:%M}",
        ", ".join([run.task, *(remark for remark, applies in remarks.items() if applies)]),
        f"{tally.trials} ({', '.join(asides)})" if asides else str(tally.trials),
        f"{tally.hits}, {tally.misses}, {tally.timeouts}" if itemised else "",
        percent(tally.accuracy),
        percent(tally.accuracy_of_ended) if itemised else "",
    ]


def row_of(run: StoredRun) -> dict[str, Any]:
    """Plain data, under COLUMNS."""
    record, tally = run.record, run.tally
    itemised = tally.scored and run.has_record
    return {
        "participant": record.participant,
        "started": run.started.isoformat(timespec="seconds"),
        "kind": record.kind,
        "task": record.task.task if run.has_record and record.task else None,
        "status": record.status if run.has_record else None,
        "trials": tally.trials,
        "rejected": tally.rejected,
        "hits": tally.hits if tally.scored else None,
        "accuracy": tally.accuracy,
        "chance": 1 / tally.n_classes,
        "chance_threshold": run.guessing_reaches(tally.trials),
        "bits_per_minute": record.score and record.score.bits_per_minute,
        "simulated": bool(record.stream and record.stream.simulated),
        "profile": record.profile and record.profile.name,
        "recording": str(run.path),
        "misses": tally.misses if itemised else None,
        "timeouts": tally.timeouts if itemised else None,
        "accuracy_of_ended": tally.accuracy_of_ended,
        "chance_threshold_of_ended": run.guessing_reaches(tally.ended),
        "stand_in": run.origin == "stand-in",
        "repeats": tally.repeats,
        "missing": run.missing,
        "void": run.note.void,
        "note": run.note.text,
        "blinded": record.blinded,
    }
