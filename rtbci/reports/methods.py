"""A methods paragraph from the records: design, blinding, signal, online processing and the feedback as displayed."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from rtbci.decoding.profile import peek_at_profile
from rtbci.decoding.recipe import Recipe
from rtbci.dsp.hops import HOP_S
from rtbci.errors import InputError, listing
from rtbci.intake.channels import Kind
from rtbci.live.serial_trigger import is_serial
from rtbci.records.history import Person
from rtbci.records.record import ProfileUsed
from rtbci.records.stored_run import StoredRun
from rtbci.records.trials import PRACTICE
from rtbci.training.transfer import starter

_ORIGINS = {
    "replayed": "The EEG was replayed from a file",
    "simulated": "The EEG was simulated, and is no person's",
    "stand-in": "The EEG was a stand-in's: recorded earlier and replayed on the live cues, so it could not respond",
}
_DEVICES = {"serial": "a serial port", "udp": "a program over UDP", "osc": "a program over OSC"}
# Sentences about one run, without their full stops.
_Describe = Callable[[StoredRun], Iterable[str]]


def methods_paragraph(person: Person) -> str:
    """Of the runs that are not void. What holds for only some of them names those."""
    runs = [run for run in person.counted if run.has_record]
    sentences = list(_extent(person))
    for describe in (_signal, _cues, _decoding, _feedback, _commands, _allocation, _outputs):
        sentences += _merged(runs, describe)
    sentences += _dose(runs)
    if unrecorded := [run for run in person.counted if not run.has_record]:
        sentences.append(f"Nothing but signal and markers is known of {_named(unrecorded)}, for lack of a record")
    return " ".join(f"{sentence}." for sentence in sentences)


def counted(number: int, noun: str) -> str:
    """As in "1 run" and "2 runs"."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _named(runs: Sequence[StoredRun]) -> str:
    return f"{'run' if len(runs) == 1 else 'runs'} {listing(run.label for run in runs)}"


def _in_a_row(words: Iterable[str], last: str = "and") -> str:
    *others, final = words
    return f"{', '.join(others)} {last} {final}" if others else final


def _merged(runs: Sequence[StoredRun], describe: _Describe) -> list[str]:
    """Each sentence once."""
    holds_for: dict[str, list[StoredRun]] = {}
    for run in runs:
        for sentence in dict.fromkeys(describe(run)):
            holds_for.setdefault(sentence, []).append(run)
    return [sentence if len(own) == len(runs) else f"{sentence} ({_named(own)})" for sentence, own in holds_for.items()]


def _extent(person: Person) -> Iterable[str]:
    runs = person.counted
    days = counted(len({run.day for run in runs}), "day")
    trials = counted(sum(run.tally.trials for run in runs), "trial")
    yield f"Participant {person.code} did {counted(len(runs), 'run')} on {days}, with {trials}"
    left_out = []
    if void := len(person.runs) - len(runs):
        left_out.append(counted(void, "void run"))
    if practice := sum(trial.reason == PRACTICE for run in runs for trial in run.record.trials):
        left_out.append(counted(practice, "practice trial"))
    if rejected := sum(run.tally.rejected for run in runs):
        left_out.append(f"{counted(rejected, 'trial')} rejected during a run")
    if left_out:
        yield f"This leaves out {_in_a_row(left_out)}"
    kept = [(run, {trial.cue_sample for trial in run.record.trials if trial.counts}) for run in runs]
    if reviewed := sum(len(cues & run.rejected_in_review()) for run, cues in kept):
        yield f"It includes {counted(reviewed, 'trial')} rejected in review afterwards"
    for standing in dict.fromkeys(run.standing for run in runs if run.standing):
        yield f"It includes {_named([run for run in runs if run.standing == standing])}, {standing}"
    for origin, sentence in _ORIGINS.items():
        if own := [run for run in runs if run.origin == origin]:
            yield sentence if len(own) == len(runs) else f"{sentence} ({_named(own)})"


def _signal(run: StoredRun) -> Iterable[str]:
    if stream := run.record.stream:
        eeg = [label for label, kind in zip(stream.channels, stream.kinds) if kind is Kind.EEG]
        channels = f"{counted(len(eeg), 'EEG channel')} ({listing(eeg, len(eeg))})"
        yield f"The signal of {channels} was recorded at {stream.sample_rate:g} Hz with {run.record.software}"


def _cues(run: StoredRun) -> Iterable[str]:
    record = run.record
    protocol = record.protocol
    classes = _in_a_row(record.classes, "or")
    if record.is_game:
        yield f"A page in a browser gave the cues, for {classes}"
        return
    if not record.gave_cues:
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


def _decoding(run: StoredRun) -> Iterable[str]:
    record = run.record
    for used in record.profiles:
        fitted = "fitted on other people only" if used.name == starter.NAME else "trained beforehand"
        if used is not record.profile:
            fitted = "retrained in a break on the trials so far"
        yield f"The decoder was {fitted}"
        yield _processing(run, used)
    if any(change.adapting is False for change in record.changes):
        yield "Adaptation was frozen for some or all of the time"


def _processing(run: StoredRun, used: ProfileUsed) -> str:
    if used.estimator:
        return f"Every {HOP_S:g} s, the decoder applied {used.estimator}"
    with suppress(InputError, OSError):
        profile = peek_at_profile(used.find(run.path))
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


def _feedback(run: StoredRun) -> Iterable[str]:
    record = run.record
    if not (task := record.task):
        yield "There was no feedback"
        return
    shown = "shown only when the trial was over" if task.delayed else "shown continuously"
    if task.positive_only:
        shown += " and only towards the cued side"
    if record.is_game:
        yield "The page gave the feedback and judged the trials; one that it did not end was scored as a bar is"
    elif task.task == "cursor":
        yield f"Feedback was a cursor, {shown}; a trial was a hit or a miss by the target reached, or else a timeout"
    else:
        yield f"Feedback was a bar, {shown}; a trial was a hit if the bar leaned to the cued class on average"
    if record.version > 1:
        fixed = task.scale_fixed or any(change.scale_fixed for change in record.changes)
        scale = "was fixed for some or all of the time" if fixed else "followed the output"
        yield f"The feedback's scale {scale}"
    if task.gain != 1 or any(task.bias) or any(change.gain is not None for change in record.changes):
        yield "The operator adjusted the feedback's gain or bias"


def _commands(run: StoredRun) -> Iterable[str]:
    record = run.record
    if not (record.task and run.tally.commands.known):
        return
    if marks := record.task.marks:
        lengths = _in_a_row(f"{length:g} of its full length for {name}" for name, length in marks.items())
        yield f"A command came when the scaled output stayed beyond a mark on the bar, at {lengths}"
    else:
        yield "A command came when its class kept the probability that the profile asks for"
    if any(change.marks for change in record.changes):
        yield "The operator moved the marks"


def _allocation(run: StoredRun) -> Iterable[str]:
    record = run.record
    if run.in_blinded_study:
        yield "The study gave some participants sham feedback, and the software's windows did not tell which"
    if run.concealed:
        yield "This participant's allocation is concealed here"
    if record.group:
        yield f"The participant was in the group {record.group}"
    if record.sham:
        yield (
            "The feedback was sham: its direction did not depend on the EEG, and it aimed at "
            f"{100 * record.protocol.sham_accuracy:.0f} % of hits, while the real decoder's output was only recorded"
        )
    elif run.in_blinded_study and run.feedback == "real":
        yield "The feedback was real"


def _dose(runs: Sequence[StoredRun]) -> Iterable[str]:
    with_a_port = [run for run in runs if any(is_serial(to) for used in run.record.outputs for to in used.send)]
    if known := [run for run in with_a_port if run.record.commands is not None]:
        triggers = sum(command.is_trigger for run in known for command in run.record.commands or ())
        yield f"The serial port got {counted(triggers, 'trigger')} in {_named(known)}"
    if confined := [run for run in runs if run.tally.commands.held_back is not None]:
        held_back = sum(run.tally.commands.held_back or 0 for run in confined)
        yield f"Confinement held back {counted(held_back, 'command')} of an uncued class in {_named(confined)}"
    if unknown := [run for run in with_a_port if run.record.commands is None]:
        yield f"Triggers were not recorded in {_named(unknown)}"


def _outputs(run: StoredRun) -> Iterable[str]:
    for outputs in run.record.outputs:
        for address in outputs.send:
            device = _DEVICES.get(address.partition(":")[0].lower(), "another program")
            confined = ", with commands only within a trial and for its class" if address in outputs.confined else ""
            yield f"The output also went to {device}{confined}"
        if outputs.serve:
            yield "The output also went to pages in a browser"
        if outputs.keys:
            yield "Commands also pressed keys"
