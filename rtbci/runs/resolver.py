"""Settling a run's description, for the windows, the terminal and `rtbci.run` alike.

Each setting is taken from the first of these that has it: the flags or the form, the protocol file or else the data
folder's design, the participant's last time, and the defaults. A run of the design has its task from the design alone.
"""

from dataclasses import asdict, replace
from numbers import Integral
from typing import Any, Literal

from rtbci.decoding.events import LEFT_AND_RIGHT
from rtbci.decoding.profile import Profile, load_profile
from rtbci.decoding.recipe import methods
from rtbci.errors import InputError, listing
from rtbci.live.serial_trigger import is_serial
from rtbci.records.history import Person, history_of
from rtbci.records.record import RunRecord, Tuning
from rtbci.runs.description import ChannelChoice, RunDescription
from rtbci.runs.outputs import Outputs
from rtbci.sources.source import SourceChoice
from rtbci.study.design import load_design
from rtbci.study.protocol import Protocol, Step, load_protocol
from rtbci.training.transfer import starter
from rtbci.training.transfer.starter import has_starter, starter_method_for

Settings = dict[str, Any]
FIRST_RUN: Settings = {"task": "cursor", "trials": 10}
GAME_TRIALS = 10
MOST_TRIALS = 1000
_CALIBRATION_TRIALS = 20
# Whatever listens to the control stream must not start to move because someone is being calibrated.
_CALIBRATION_OUTLET = "rtbci-calibration"


def describe_run(kind: Literal["calibration", "feedback"], **choices: Any) -> RunDescription:
    """Settle a run. `choices` are fields of the description, and None leaves one open. Raises InputError."""
    choices = _given(choices)
    asked = RunDescription(kind=kind, **choices)
    participant = asked.participant or (asked.profile.training.participant if asked.profile else "")
    person = history_of(participant) if participant or asked.like_last_time else Person("")
    design = load_design() if asked.in_study else None
    protocol = load_protocol(asked.protocol_file) if asked.protocol_file else design

    settings: Settings = {"trials": _CALIBRATION_TRIALS, "outlet": _CALIBRATION_OUTLET} if kind == "calibration" else {}
    if asked.like_last_time:
        settings |= _last_equipment(person) | _last_task(person, asked)
    if protocol:
        settings |= _from_protocol(protocol, asked)
    settings |= choices
    if asked.step:
        settings |= _from_step(design, asked.step, kind, person)
    run = replace(asked, **settings)

    studies = [study for study in (design, protocol) if study]
    requires_port = any(study.requires_port for study in studies)
    outputs, remarks = _last_ports(person, run, requires_port) if "outputs" not in choices else (run.outputs, [])
    if run.game_trials and outputs.serve is None:
        outputs = replace(outputs, serve=0)
    if person.runs and person.runs[-1].in_blinded_study and not any(study.sham_groups for study in studies):
        remarks.append(f"The last run of {person.code} was in a study with sham groups. From now on, feedback is real.")
    free_replay = kind == "feedback" and run.source.replay  # It brings its own cues.
    run = replace(
        run,
        choices=choices,
        participant=participant,
        remarks=tuple(remarks),
        outputs=outputs,
        played=frozenset(trial for earlier in person.runs for trial in earlier.record.played),
        protocol=run.protocol.without_groups().model_copy(update={"requires_port": requires_port}),
        classes=run.profile.classes if run.profile else run.classes,
        finds_classes="classes" not in settings,
        trials=0 if free_replay or run.game_trials else run.trials,
        task="bar" if run.game_trials else run.task,
        introduction=run.introduction and not (run.profile or run.recordings),
    )
    _check(run)
    return replace(run, last_tunings=_last_tunings(person, run))


def describe_feedback_after(calibration: RunDescription, profile: Profile) -> RunDescription:
    """The first feedback run with a calibration's profile."""
    return describe_run(
        "feedback",
        participant=calibration.participant,
        profile=profile,
        protocol=calibration.protocol,
        protocol_file=calibration.protocol_file,
        source=calibration.source,
        channels=None if calibration.from_files else calibration.channels,
        **FIRST_RUN,
    )


def next_step(person: Person, design: Protocol) -> Step | None:
    """The run after the furthest that they have finished, void runs aside; None when the design is done."""
    done = [run.record.step for run in person.counted if run.record.step and run.record.status == "finished"]
    return next((step for step in design.steps() if step > max(done, default=Step(0, 0))), None)


def _given(settings: Settings) -> Settings:
    return {name: value for name, value in settings.items() if value is not None}


def _check(run: RunDescription) -> None:
    if run.task not in ("bar", "cursor"):
        raise InputError(f'The task "{run.task}" is not allowed: it should be bar or cursor.')
    if run.game_trials and len(run.classes) != 2:
        raise InputError(f"The game is for two classes, and these are {listing(run.classes)}.")
    if not (isinstance(run.trials, Integral) and 0 <= run.trials <= MOST_TRIALS):
        raise InputError(
            f"trials = {run.trials!r} is not allowed: it should be a whole number from 0 to {MOST_TRIALS}."
        )


def _from_protocol(protocol: Protocol, asked: RunDescription) -> Settings:
    method = protocol.method
    if method and asked.kind == "feedback":
        method = starter_method_for(method)
    return _given(
        {
            "protocol": protocol,
            "classes": None if asked.from_files else protocol.cued_classes(),  # Files have their own cues.
            "method": method,
            "trials": protocol.trials_per_class,
        }
    )


def _from_step(design: Protocol | None, step: Step, kind: str, person: Person) -> Settings:
    """What the design fixes for one of its runs. What it leaves open is the default, for everyone."""
    if not (design and (planned := design.steps().get(step)) and planned.kind == kind):
        raise InputError("The design no longer has this run. Choose the next run again in the home window.")
    classes, method = design.cued_classes() or dict(LEFT_AND_RIGHT), design.method or "auto"
    fixed = {"protocol": design, "classes": classes, "trials": planned.trials_per_class, "feedback": planned.feedback}
    if kind == "calibration":
        return fixed | {"method": method, "rest": False}
    calibrated = any(run.task == "calibration" for earlier, run in design.steps().items() if earlier < step)
    return fixed | {
        "task": planned.task,
        "delayed": False,
        "positive_only": False,
        "introduction": step.number == 1,
        "method": starter_method_for(method),
        "profile": _newest_profile(person, classes, method) if calibrated else None,
    }


def _newest_profile(person: Person, classes: dict[str, int], method: str) -> Profile:
    void = {run.path.name for run in person.runs if run.note.void}
    for profile in reversed(person.profiles):
        fits = profile.classes == classes and profile.recipe.name == method
        if fits and profile.path and profile.training.trials and not void & set(profile.training.files):
            return load_profile(profile.path)
    raise InputError(
        f"This run needs a profile from the design's calibration, and {person.code} has none that is free of void "
        "runs. Do that calibration, or open it in Review and retrain."
    )


def _last_equipment(person: Person) -> Settings:
    """The source of their last run, void or not, and what the operator typed for its channels."""
    run = next((run for run in reversed(person.runs) if run.has_record and run.record.stream), None)
    if not (run and (stream := run.record.stream)):
        return {}
    # Records of version 1 lack the stream's own labels, and hold every label as if it were typed.
    labels = stream.original_channels or (None if run.problem else run.recording.original_channels)
    typed = ["" if name == label else name for name, label in zip(stream.channel_names or (), labels or ())]
    channels = ChannelChoice(names=typed if any(typed) else None, kinds=stream.corrected_kinds, named_for=labels)
    return _given({"source": SourceChoice.from_data(stream.source), "channels": channels if labels else None})


def _last_ports(person: Person, run: RunDescription, required: bool) -> tuple[Outputs, list[str]]:
    """Last time's serial ports where the study requires one, and else a remark: no device is switched on unasked."""
    records = (earlier.record for earlier in reversed(person.runs) if earlier.record.kind == "feedback")
    last = next(records, None) if run.like_last_time and run.kind == "feedback" else None
    ports = tuple(filter(is_serial, last.outputs[-1].send)) if last and last.outputs else ()
    if required or not ports:
        return Outputs(send=ports), []
    return Outputs(), [f"Last time, commands also went to {listing(ports)}. To use it again, tick it under Outputs."]


def _last_task(person: Person, asked: RunDescription) -> Settings:
    """The protocol of their last run that counts, and the task of their last one of this kind."""
    records = [run.record for run in person.counted if run.has_record]
    settings: Settings = {"protocol": records[-1].protocol.without_design()} if records else {}
    last = next((record for record in reversed(records) if record.kind == asked.kind and not record.is_game), None)
    if asked.kind == "calibration":
        if person.profiles and (recipe := person.profiles[-1].recipe).name in methods():
            settings |= {"method": recipe.name, "rest": recipe.rest}
        if last:  # Records of version 1 do not say how many trials were planned.
            done = last.tally.trials // len(last.classes) if last.status == "finished" else None
            settings |= {
                "classes": last.classes,
                "trials": last.trials_per_class or (last.task and last.task.trials) or done,
            }
        return _given(settings)
    if not (last and (task := last.task)):
        return settings | FIRST_RUN
    if last.profile and last.profile.name == starter.NAME and has_starter(last.classes):
        settings |= _given({"classes": last.classes, "method": last.profile.method})
    return settings | {name: getattr(task, name) for name in ("task", "trials", "delayed", "positive_only")}


def _last_tunings(person: Person, run: RunDescription) -> dict[str, Tuning]:
    """For each kind of EEG, how the feedback was tuned at the end of their last run that counts with this decoder.

    The scale always goes on. Gain, bias, marks and a fixed scale come back only like last time, and only if they
    were the operator's own.
    """
    last = {
        earlier.origin: record
        for earlier in person.counted
        if (record := earlier.record).task
        and record.scale
        and record.ended_with(run.profile, run.classes, run.starter_method)
    }
    whole = run.like_last_time and run.kind == "feedback"
    return {
        origin: _at_the_end(record) if whole and not record.protocol.fixes_tuning else Tuning(scale=record.scale)
        for origin, record in last.items()
    }


def _at_the_end(record: RunRecord) -> Tuning:
    task = record.task
    assert task
    tuning = Tuning(gain=task.gain, bias=task.bias, scale=record.scale, scale_fixed=task.scale_fixed, marks=task.marks)
    for change in record.changes:
        tuning = replace(tuning, **change.model_dump(include=set(asdict(tuning)), exclude_none=True))
    return tuning
