"""What `doctor` tries in earnest: a short run from a simulated participant to the disk."""

import time
import uuid
from contextlib import closing

from rtbci.errors import InputError
from rtbci.formats import read_recording
from rtbci.records.record import record_of
from rtbci.runs.engine import Run
from rtbci.runs.resolver import describe_run
from rtbci.runs.starting import start_run
from rtbci.sources.source import Source, SourceChoice
from rtbci.streams.discovery import stay_on_this_computer
from rtbci.study.protocol import Protocol
from rtbci.trials.finding import find_trials

_BRIEF = Protocol(ready_s=1.5, cross_s=0.2, beep_s=0.2, cue_s=0.5, task_s=1.0, between_s=(0.2, 0.2))
_PATIENCE_S = 60.0
_TICK_S = 0.02


def recorded_run() -> str:
    """Run two cued trials in real time over LSL, and read them back. Raises whatever goes wrong."""
    stay_on_this_computer()
    # Under a name of its own, so that nothing that listens to rtbci moves.
    outlet = f"rtbci-doctor-{uuid.uuid4().hex[:8]}"
    brief = describe_run(
        "feedback", participant="doctor", in_study=False, protocol=_BRIEF, trials=1, introduction=False, outlet=outlet
    )
    with closing(Source(SourceChoice(simulated=True))) as source, closing(start_run(brief, source)) as run:
        _play(run)
    assert run.loop.recorder
    path = run.loop.recorder.path
    if run.problem:
        raise InputError(run.problem)
    recording = read_recording(path)
    record = record_of(path)
    if not record or record.status != "finished":
        raise InputError("the run's record was not written to its end")
    noted = [trial.cue_sample for trial in record.trials if trial.counts]
    if len(noted) != run.script.total or noted != [trial.cue for trial in find_trials(recording, brief.classes)]:
        raise InputError("the recording and the run's record do not hold the same trials")
    seconds = recording.duration_s
    again = f"; trials repeated after a fault: {run.record.tally.rejected}" if run.record.tally.rejected else ""
    return f"{len(noted)} trials in {seconds:.0f} s of simulated EEG were decoded, recorded and read back{again}"


def _play(run: Run) -> None:
    run.limit(_PATIENCE_S, _PATIENCE_S)
    while not run.finished:
        run.tick()
        run.shown()
        time.sleep(_TICK_S)
    if run.script.done < run.script.total:
        raise InputError(f"two trials were not over in {_PATIENCE_S:.0f} s; {run.record.tally.rejected} were rejected")
    if not (run.loop.output and run.loop.output.history):
        raise InputError("nothing was decoded")
