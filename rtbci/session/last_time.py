"""Setting a participant up as they were last time."""

from dataclasses import replace
from pathlib import Path

from rtbci.decoding.profile import load_profile
from rtbci.session.calibration import Plan
from rtbci.session.records.history import NOBODY, Person
from rtbci.session.runs.starting import FIRST_RUN, FeedbackPlan
from rtbci.session.sources.source import SourceChoice


def as_last_time(person: Person, profile: Path | None) -> tuple[FeedbackPlan, Plan, SourceChoice]:
    """A feedback run with this profile, or a starter, and otherwise the settings of their last one."""
    code = "" if person.code == NOBODY else person.code
    records = [run.record for run in person.runs if run.record and run.record.stream]
    feedback = FeedbackPlan(load_profile(profile) if profile else None, FIRST_RUN, code)
    plan, choice = Plan(code), SourceChoice()
    if records and (stream := records[-1].stream):
        plan.channel_names, plan.kinds, plan.protocol = (
            stream.channel_names,
            stream.corrected_kinds,
            records[-1].protocol,
        )
        choice, feedback = SourceChoice.from_data(stream.source), replace(feedback, protocol=plan.protocol)
    if (last := next((own for own in reversed(records) if own.kind == "feedback"), None)) and (options := last.task):
        for change in last.changes:
            options = replace(options, gain=change.gain or options.gain, bias=change.bias or options.bias)
        # Gain and bias made up for one profile's faults, and say nothing about another's.
        same = feedback.profile and last.profile and feedback.profile.sha256 == last.profile.sha256
        feedback = replace(feedback, options=options if same else replace(options, gain=1.0, bias=(0.0, 0.0)))
    return feedback, plan, choice
