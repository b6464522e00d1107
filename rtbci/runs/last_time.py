"""Setting a participant up as they were last time, except where the data folder's design says otherwise."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rtbci.decoding.profile import load_profile
from rtbci.decoding.recipe import methods
from rtbci.errors import InputError
from rtbci.formats import open_recording
from rtbci.live.output import StarterPlan
from rtbci.records.history import Person
from rtbci.records.record import FeedbackOptions, RunRecord, StreamUsed
from rtbci.runs.calibration import Plan
from rtbci.runs.starting import FIRST_RUN, FeedbackPlan
from rtbci.sources.source import SourceChoice
from rtbci.study.design import load_design
from rtbci.training.transfer.starter import has_starter


def last_source(person: Person) -> SourceChoice:
    """Where their last run's EEG came from."""
    records = _records(person)
    stream = records[-1].stream if records else None
    return SourceChoice.from_data(stream.source) if stream else SourceChoice()


def last_plan(person: Person) -> Plan:
    """A calibration like their last one, with the protocol of their last run and what was said of its channels."""
    plan = Plan(person.participant)
    for run in reversed(person.runs):
        if run.has_record and run.record.stream:
            plan.protocol = run.record.protocol
            _recall_channels(plan, run.record.stream, run.path)
            break
    if calibration := _last(person, "calibration"):
        plan.classes = calibration.classes
        planned = calibration.trials_per_class or (calibration.task and calibration.task.trials)
        if planned or calibration.status == "finished":
            plan.trials = planned or calibration.tally.trials // len(calibration.classes)
    if person.profiles and (recipe := person.profiles[-1].recipe).name in methods():
        plan.method = recipe.name
        plan.rest = recipe.rest
    if design := load_design():
        plan.protocol = design
        plan.classes = design.cued_classes() or plan.classes
        plan.method = design.method or plan.method
        plan.trials = design.trials_per_class or plan.trials
    return plan


def last_feedback(person: Person, profile: Path | None) -> FeedbackPlan:
    """A feedback run with this profile, or a starter, and otherwise the settings of their last one."""
    plan = FeedbackPlan(load_profile(profile) if profile else None, FIRST_RUN, participant=person.participant)
    if design := load_design():
        plan = replace(plan, protocol=design, starter=StarterPlan.of(design.cued_classes(), design.method))
    elif records := _records(person):
        plan = replace(plan, protocol=records[-1].protocol)
    last = _last(person, "feedback")
    if not (last and last.task):
        return plan
    had_a_starter = last.ended_with(None, last.classes) and has_starter(last.classes)
    if had_a_starter and last.profile and not (plan.profile or design):
        plan = replace(plan, starter=StarterPlan.of(last.classes, last.profile.method))
    if last.ended_with(plan.profile, plan.classes):
        return replace(plan, options=_as_adjusted(last, last.task))
    return replace(plan, options=last.task.unadjusted())


def _records(person: Person) -> list[RunRecord]:
    return [run.record for run in person.runs if run.has_record and run.record.stream]


def _last(person: Person, kind: str) -> RunRecord | None:
    return next((record for record in reversed(_records(person)) if record.kind == kind), None)


def _as_adjusted(record: RunRecord, options: FeedbackOptions) -> FeedbackOptions:
    for change in record.changes:
        options = replace(options, gain=change.gain or options.gain, bias=change.bias or options.bias)
        if change.scale_fixed is not None:
            options = replace(options, scale_fixed=change.scale_fixed)
    if record.scale is None:  # The gain of a run that had no scale stood in for one.
        return replace(options, gain=1.0, bias=(0.0, 0.0))
    return replace(options, scale=record.scale if options.scale_fixed else None)


def _recall_channels(plan: Plan, stream: StreamUsed, recording: Path) -> None:
    """What the operator typed, and for which labels. Records of version 1 hold every label as if it were typed."""
    labels = stream.original_channels
    if labels is None:
        with suppress(InputError):
            labels = open_recording(recording, reviewed=False).original_channels
    if labels is None:
        return
    typed = ["" if name == label else name for name, label in zip(stream.channel_names or (), labels)]
    plan.channel_names = typed if any(typed) else None
    plan.kinds = dict(stream.corrected_kinds)
    plan.named_for = labels
