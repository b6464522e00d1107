"""A past run's trials, as its record and its markers tell them, and where the two disagree."""

from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass

from rtbci.decoding import events
from rtbci.errors import InputError, explain, listing
from rtbci.formats import open_recording
from rtbci.formats.companions import read_rejections
from rtbci.formats.recording import Recording
from rtbci.records.outcomes import Outcome
from rtbci.records.past_run import PastRun
from rtbci.records.record import PRACTICE, RunRecord, TrialDone
from rtbci.trials.finding import Reason, Trial, every_trial, graz_classes_in, marker_codes

NO_HIT = "miss or timeout"  # The two have one marker.
_MOST_NAMED = 8


@dataclass(frozen=True, kw_only=True)
class PastTrial:
    """`outcome` is what was shown. `done` is the record's word on it, and `marked` its place among the markers."""

    number: int
    class_name: str
    cue: int | None
    outcome: str
    reason: str
    rejected_in_review: bool
    done: TrialDone | None
    marked: Trial | None

    @property
    def counts(self) -> bool:
        """Whether it counted live."""
        return self.outcome != Outcome.REJECTED

    @property
    def real_outcome(self) -> str:
        """What the decoder would have given in a trial with sham feedback; otherwise empty."""
        return str(self.done.real_outcome or "") if self.done and self.counts else ""

    @property
    def repeat(self) -> bool:
        """Whether a stand-in had played its EEG before."""
        return bool(self.done and self.done.repeat)


class OpenedRun:
    """The record tells the trials, and without one the markers do. `problem` says why a file could not be read.

    `recording` is as it was recorded, under the operator's channel names; None if it cannot be opened.
    """

    def __init__(self, run: PastRun) -> None:
        self.run = run
        self.problem = ""
        self.recording: Recording | None = None
        self.classes = run.record.classes if run.record else {}
        self.marked: dict[int, Trial] = {}
        self.rejected_in_review: set[int] = set()
        stream = run.record.stream if run.record else None
        names = stream.channels if stream else None
        kinds = stream.corrected_kinds if stream else None
        try:
            self.recording = open_recording(run.recording, names, kinds, reviewed=False)
            self.classes = self.classes or graz_classes_in(marker_codes([self.recording]))
            self.marked = {trial.cue: trial for trial in every_trial(self.recording, self.classes)}
            self.rejected_in_review = set(read_rejections(run.recording))
        except (InputError, OSError) as error:
            self.problem = explain(error)
        self._marked_outcomes = self._outcomes_by_markers()
        self.trials = self._from_record(run.record) if run.record else self._from_markers()

    @property
    def task(self) -> str:
        """What the participant did."""
        return self.run.task

    @property
    def gave_cues(self) -> bool:
        """Whether its record says that rtbci gave the cues. A run that follows a stream's cues adds no markers."""
        record = self.run.record
        return bool(record and (record.kind == "calibration" or (record.task and record.task.trials)))

    @property
    def feedback(self) -> str:
        """None, real or sham."""
        record = self.run.record
        had_feedback = record.task if record else self.run.hits is not None
        if not had_feedback:
            return "none"
        return "sham" if record and record.sham else "real"

    @property
    def blinded(self) -> bool:
        """Whether it is part of a study with sham feedback, though it may have had no feedback itself."""
        return self.run.blinded or bool(self.run.record and self.run.record.protocol.sham_groups)

    @property
    def origin(self) -> str:
        """Whose EEG it is: participant, stand-in, simulated, or replayed from a file."""
        if self.run.stand_in:
            return "stand-in"
        if self.run.simulated:
            return "simulated"
        stream = self.run.record.stream if self.run.record else None
        return "replayed" if stream and stream.source.get("replay") else "participant"

    @property
    def sample_rate(self) -> float | None:
        """None if nothing is left that tells it."""
        if self.recording:
            return self.recording.sample_rate
        return self.run.record.stream.sample_rate if self.run.record and self.run.record.stream else None

    def disagreements(self) -> list[str]:
        """What the record says against itself or against the markers."""
        if not (record := self.run.record):
            return []
        said = []
        counts = Counter(trial.outcome for trial in self.trials)
        hits, misses, timeouts = (counts[own] for own in (Outcome.HIT, Outcome.MISS, Outcome.TIMEOUT))
        if (score := record.score) and (score.hits, score.misses, score.timeouts) != (hits, misses, timeouts):
            said.append(
                f"The record's score has {score.hits} hits, {score.misses} misses and {score.timeouts} timeouts, "
                f"but its trials have {hits}, {misses} and {timeouts}."
            )
        if not self.recording:
            return said
        faults: dict[str, list[int]] = {}
        for trial in self.trials:
            if fault := self._against_markers(trial):
                faults.setdefault(fault, []).append(trial.number)
        said += [f"Trial {listing(numbers, _MOST_NAMED)}: {fault}." for fault, numbers in faults.items()]
        known = {trial.cue for trial in self.trials}
        if strays := [cue for cue, trial in self.marked.items() if cue not in known and not trial.left_out]:
            seconds = listing((f"{cue / self.recording.sample_rate:.1f}" for cue in strays), _MOST_NAMED)
            said.append(f"The markers have a trial that the record has not, with its cue at {seconds} s.")
        return said

    def _against_markers(self, trial: PastTrial) -> str:
        if not (marked := trial.marked):
            return "the markers have no cue where the record has it" if trial.counts else ""
        if list(self.classes)[marked.label] != trial.class_name:
            return "the markers have another class than the record"
        if not trial.counts:
            unmarked = self.gave_cues and not marked.left_out
            return "rejected in the record, but not in the markers" if unmarked else ""
        if marked.left_out is Reason.REJECTED:
            return "rejected in the markers, but not in the record"
        expected = NO_HIT if trial.outcome in (Outcome.MISS, Outcome.TIMEOUT) else trial.outcome
        if self.gave_cues and (found := self._marked_outcomes[marked.cue]) != expected:
            in_markers = "no outcome" if found == Outcome.RECORDED else found
            return f"{trial.outcome} in the record, but {in_markers} in the markers"
        return ""

    def _outcomes_by_markers(self) -> dict[int, str]:
        cues = list(self.marked)
        outcomes: dict[int, str] = dict.fromkeys(cues, Outcome.RECORDED)
        for event in self.recording.events if self.recording else ():
            if event.code in (events.HIT, events.MISS) and (place := bisect_left(cues, event.sample)):
                outcomes[cues[place - 1]] = Outcome.HIT if event.code == events.HIT else NO_HIT
        return outcomes

    def _from_record(self, record: RunRecord) -> list[PastTrial]:
        return [
            PastTrial(
                number=done.number,
                class_name=done.class_name or "",
                cue=done.cue_sample,
                outcome=done.outcome,
                reason=done.reason,
                rejected_in_review=done.cue_sample in self.rejected_in_review,
                done=done,
                marked=None if done.cue_sample is None else self.marked.get(done.cue_sample),
            )
            for done in record.trials
        ]

    def _from_markers(self) -> list[PastTrial]:
        return [
            PastTrial(
                number=number,
                class_name=list(self.classes)[trial.label],
                cue=trial.cue,
                outcome=Outcome.REJECTED if trial.left_out else self._marked_outcomes[trial.cue],
                reason=_reason_by_markers(trial),
                rejected_in_review=trial.cue in self.rejected_in_review,
                done=None,
                marked=trial,
            )
            for number, trial in enumerate(self.marked.values(), 1)
        ]


def _reason_by_markers(trial: Trial) -> str:
    if trial.practice:
        return PRACTICE
    return "marker 1023" if trial.left_out is Reason.REJECTED else str(trial.left_out or "")
