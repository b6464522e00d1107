"""A methods paragraph from the records: design, blinding, signal, online processing and the feedback as displayed."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from rtbci.decoding.profile import peek_at_profile
from rtbci.decoding.recipe import Recipe
from rtbci.dsp.hops import HOP_S
from rtbci.errors import InputError, listing
from rtbci.intake.channels import Kind
from rtbci.records.record import PRACTICE, ProfileUsed, RunRecord
from rtbci.reports.course import Course, ReportedRun, Total
from rtbci.training.transfer import starter

_ORIGINS = {
    "replayed": "The EEG was replayed from a file",
    "simulated": "The EEG was simulated, and is no person's",
    "stand-in": "The EEG was a stand-in's: recorded earlier and replayed on the live cues, so it could not respond",
}
_DEVICES = {"serial": "a serial port", "udp": "a program over UDP", "osc": "a program over OSC"}
# Sentences about one run, without their full stops.
_Describe = Callable[[ReportedRun, RunRecord], Iterable[str]]


def methods_paragraph(course: Course) -> str:
    """Of the runs that are not void. What holds for only some of them names those."""
    runs = [run for run in course.counted if run.run.record]
    sentences = list(_extent(course))
    for describe in (_signal, _cues, _decoding, _feedback, _allocation, _outputs):
        sentences += _merged(runs, describe)
    if unrecorded := [run for run in course.counted if not run.run.record]:
        sentences.append(f"Nothing but signal and markers is known of {_named(unrecorded)}, for lack of a record")
    return " ".join(f"{sentence}." for sentence in sentences)


def counted(number: int, noun: str) -> str:
    """As in "1 run" and "2 runs"."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _named(runs: Sequence[ReportedRun]) -> str:
    return f"{'run' if len(runs) == 1 else 'runs'} {listing(run.label for run in runs)}"


def _in_a_row(words: Iterable[str], last: str = "and") -> str:
    *others, final = words
    return f"{', '.join(others)} {last} {final}" if others else final


def _merged(runs: Sequence[ReportedRun], describe: _Describe) -> list[str]:
    """Each sentence once."""
    holds_for: dict[str, list[ReportedRun]] = {}
    for run in runs:
        assert run.run.record
        for sentence in dict.fromkeys(describe(run, run.run.record)):
            holds_for.setdefault(sentence, []).append(run)
    return [sentence if len(own) == len(runs) else f"{sentence} ({_named(own)})" for sentence, own in holds_for.items()]


def _extent(course: Course) -> Iterable[str]:
    runs = course.counted
    total = Total(course.counted)
    days = counted(len({run.day for run in runs}), "day")
    trials = counted(len(total.trials), "trial")
    yield f"Participant {course.code} did {counted(len(runs), 'run')} on {days}, with {trials}"
    left_out = []
    if void := len(course.runs) - len(runs):
        left_out.append(counted(void, "void run"))
    if practice := sum(trial.reason == PRACTICE for run in runs for trial in run.trials):
        left_out.append(counted(practice, "practice trial"))
    if rejected := total.rejections.total():
        left_out.append(f"{counted(rejected, 'trial')} rejected during a run")
    if left_out:
        yield f"This leaves out {_in_a_row(left_out)}"
    if reviewed := sum(trial.rejected_in_review for trial in total.trials):
        yield f"It includes {counted(reviewed, 'trial')} rejected in review afterwards"
    for origin, sentence in _ORIGINS.items():
        if own := [run for run in runs if run.origin == origin]:
            yield sentence if len(own) == len(runs) else f"{sentence} ({_named(own)})"


def _signal(run: ReportedRun, record: RunRecord) -> Iterable[str]:
    if stream := record.stream:
        eeg = [label for label, kind in zip(stream.channels, stream.kinds) if kind is Kind.EEG]
        channels = f"{counted(len(eeg), 'EEG channel')} ({listing(eeg, len(eeg))})"
        yield f"The signal of {channels} was recorded at {stream.sample_rate:g} Hz with {record.software}"


def _cues(run: ReportedRun, record: RunRecord) -> Iterable[str]:
    protocol = record.protocol
    classes = _in_a_row(record.classes, "or")
    if record.kind == "feedback" and not (record.task and record.task.trials):
        yield f"Control was free, for {classes}, and any cues came with the signal"
        return
    beep = f", with a beep {protocol.beep_s:g} s before its end" if protocol.beep_s else ""
    cue = "a picture as the cue" if protocol.pictures else "the cue"
    pause = " to ".join(f"{seconds:g}" for seconds in dict.fromkeys(protocol.between_s))
    yield (
        f"Trials of {classes} came in balanced random order, {pause} s apart: a cross for "
        f"{protocol.cross_s + protocol.beep_s:g} s{beep}, then {cue} for {protocol.cue_s:g} s"
    )
    if run.task == "cursor":
        yield f"Imagery went on until the cursor reached a target, for {protocol.cursor_timeout_s:g} s at most"
    else:
        yield f"Imagery went on for another {protocol.task_s:g} s"


def _decoding(run: ReportedRun, record: RunRecord) -> Iterable[str]:
    for used in record.profiles:
        fitted = "fitted on other people only" if used.name == starter.NAME else "trained beforehand"
        if used is not record.profile:
            fitted = "retrained in a break on the trials so far"
        yield f"The decoder was {fitted}"
        yield _processing(run, used)
    if any(change.adapting is False for change in record.changes):
        yield "Adaptation was frozen for some or all of the time"


def _processing(run: ReportedRun, used: ProfileUsed) -> str:
    if used.estimator:
        return f"Every {HOP_S:g} s, the decoder applied {used.estimator}"
    with suppress(InputError, OSError):
        profile = peek_at_profile(used.find(run.run.recording))
        recipe = profile.recipe
        channels = counted(len(profile.setup.inputs), "channel")
        return f"Every {HOP_S:g} s, method {used.method or recipe.name} {_steps(recipe, channels)}"
    return f"The details of method {used.method or 'and decoder'} are unknown, since the profile is gone or changed"


def _steps(recipe: Recipe, channels: str) -> str:
    inputs = ["the log power of a population model's sources"] if recipe.population else []
    for feature in recipe.features:
        low = min(low for low, _ in feature.bands_hz)
        high = max(high for _, high in feature.bands_hz)
        spatial = "" if feature.spatial == "none" else f", spatial filter {feature.spatial}"
        bands = f"{counted(len(feature.bands_hz), 'band')} within {low:g}-{high:g} Hz{spatial}"
        inputs.append(f"{feature.kind} features ({bands})")
    extras = recipe.extras_in_words()
    classifier = f"classifier {recipe.classifier.kind}" if recipe.features else "fixed weights"
    steps = f"took {_in_a_row(inputs)} from the last {recipe.window_s:g} s of {channels}, and applied {classifier}"
    return f"{steps}, with {_in_a_row(extras)}" if extras else steps


def _feedback(run: ReportedRun, record: RunRecord) -> Iterable[str]:
    if not (task := record.task):
        yield "There was no feedback"
        return
    shown = "shown only when the trial was over" if task.delayed else "shown continuously"
    if task.positive_only:
        shown += " and only towards the cued side"
    if task.task == "cursor":
        yield f"Feedback was a cursor, {shown}; a trial was a hit or a miss by the target reached, or else a timeout"
    else:
        yield f"Feedback was a bar, {shown}; a trial was a hit if the bar leaned to the cued class on average"
    if record.version > 1:
        fixed = task.scale_fixed or any(change.scale_fixed for change in record.changes)
        scale = "was fixed for some or all of the time" if fixed else "followed the output"
        yield f"The feedback's scale {scale}"
    if task.gain != 1 or any(task.bias) or any(change.gain is not None for change in record.changes):
        yield "The operator adjusted the feedback's gain or bias"


def _allocation(run: ReportedRun, record: RunRecord) -> Iterable[str]:
    if run.blinded:
        yield "The study gave some participants sham feedback, and the software's windows did not tell which"
    if run.concealed:
        yield "This participant's allocation is concealed here"
    if run.group:
        yield f"The participant was in the group {run.group}"
    if run.sham and record.task:
        yield (
            "The feedback was sham: it did not depend on the EEG, and aimed at "
            f"{100 * record.protocol.sham_accuracy:.0f} % of hits, while the real decoder's output was only recorded"
        )
    elif run.blinded and run.feedback == "real":
        yield "The feedback was real"


def _outputs(run: ReportedRun, record: RunRecord) -> Iterable[str]:
    for outputs in record.outputs:
        for address in outputs.send:
            device = _DEVICES.get(address.partition(":")[0].lower(), "another program")
            confined = ", with commands only within a trial and for its class" if address in outputs.confined else ""
            yield f"The output also went to {device}{confined}"
        if outputs.keys:
            yield "Commands also pressed keys"
