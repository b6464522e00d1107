"""Where a participant stands in a study's design, and what its runs are for them."""

from dataclasses import replace
from pathlib import Path

from rtbci.errors import InputError
from rtbci.live.output import StarterPlan
from rtbci.records.history import Person
from rtbci.runs.calibration import Plan
from rtbci.runs.starting import FeedbackPlan
from rtbci.study.protocol import Protocol, Step


def next_step(person: Person, design: Protocol) -> Step | None:
    """The run after the furthest that they have finished, void runs aside; None when the design is done."""
    records = [run.record for run in person.runs if not run.note.void]
    done = [record.step for record in records if record.step and record.status == "finished"]
    return next((step for step in design.steps() if step > max(done, default=Step(0, 0))), None)


def in_words(design: Protocol, step: Step) -> str:
    """A run of the design, as the operator reads it."""
    run = design.steps()[step]
    place = f"Day {step.day}, run {step.number} of {len(design.runs_of(step.day))}"
    return f"{place}: {run.task}, {run.trials_per_class} trials a class"


def calibration_of(design: Protocol, step: Step, plan: Plan) -> Plan:
    """The plan, for this calibration of the design. What the design leaves open is the default, for everyone."""
    run, usual = design.steps()[step], Plan()
    return replace(
        plan,
        step=step,
        protocol=design,
        classes=design.cued_classes(),
        method=design.method or usual.method,
        rest=usual.rest,
        trials=run.trials_per_class,
        feedback=run.feedback,
    )


def profile_for(person: Person, design: Protocol, step: Step) -> Path | None:
    """None, for a starter, until the design has had a calibration; then their newest profile that fits it."""
    if not any(run.task == "calibration" for earlier, run in design.steps().items() if earlier < step):
        return None
    void = {run.path.name for run in person.runs if run.note.void}
    classes = design.cued_classes() or StarterPlan().classes
    for profile in reversed(person.profiles):
        fits = profile.classes == classes and profile.recipe.name == (design.method or Plan().method)
        if fits and profile.training.trials and not void & set(profile.training.files):
            return profile.path
    raise InputError(
        f"This run needs a profile from the design's calibration, and {person.code} has none that is free of void "
        "runs. Do that calibration, or open it in Review and retrain."
    )


def feedback_of(design: Protocol, step: Step, plan: FeedbackPlan) -> FeedbackPlan:
    """The plan, for this feedback run of the design."""
    run = design.steps()[step]
    options = replace(
        plan.options,
        task="cursor" if run.task == "cursor" else "bar",
        trials=run.trials_per_class,
        delayed=False,
        positive_only=False,
    )
    starter = StarterPlan.of(design.cued_classes(), design.method)
    return replace(plan, step=step, protocol=design, options=options, starter=starter, introduced=step.number > 1)
