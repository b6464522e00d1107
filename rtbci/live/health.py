"""The state of the live loop in words, for the operator."""

from dataclasses import dataclass

import numpy as np

from rtbci.decoding.decisions import State
from rtbci.errors import listing
from rtbci.live.loop import LiveLoop

LASTING_ARTIFACT_S = 2.0  # An artifact this long is a fault that the operator is told of.
UNLIKE_TRAINING = "the signal is unlike any in training"


@dataclass(frozen=True)
class Health:
    """`good` is False when the operator should act."""

    good: bool
    headline: str
    source: str
    timing: str
    recording: str


def health(loop: LiveLoop, problem: str = "") -> Health:
    """How the loop is doing now. `problem` is what fails in its run's background, the recording included."""
    status = loop.status
    output = loop.output
    recorder = loop.recorder
    recording = problem or (f"Recording to {recorder.path.name}" if recorder else "Not recording")
    if not (status.stream and status.started):
        wanted = f'stream "{loop.options.name}"' if loop.options.name else "an EEG stream"
        return Health(False, f"Waiting for {wanted}", "", "", recording)
    if not loop.has_signal:
        return Health(False, f"Signal lost. {loop.feed.problem or 'Waiting for it to come back.'}", "", "", recording)
    lasting_artifact = status.artifact_s >= LASTING_ARTIFACT_S
    if status.dead:
        headline = f"Signal lost. {listing(status.dead, 6)} is flat or missing"
    elif status.estimator_fault:
        headline = f"No decision. {status.estimator_fault}"
    elif lasting_artifact:
        headline = f"Artifact for {status.artifact_s:.0f} s: {status.artifact_cause or UNLIKE_TRAINING}"
    elif output and output.history:
        headline = State(int(output.history[-1][-1])).label.capitalize()
    else:
        headline = "Receiving"
    if status.interpolated:
        headline += f". Interpolated from other electrodes: {listing(status.interpolated, 6)}"
    if trouble := output.dispatch.problem if output else "":
        headline += f". {trouble}"
    stream = status.stream
    source = (
        f"{stream.header.name}\n{len(stream.channels)} channels, {status.measured_rate or stream.sample_rate:.0f} Hz"
    )
    timing = []
    if output and output.latencies_s:
        timing.append(f"latency {1000 * np.median(output.latencies_s.copy()):.0f} ms")
    timing.append(f"backlog {1000 * loop.feed.backlog() / stream.sample_rate:.0f} ms")
    good = not (status.dead or status.estimator_fault or lasting_artifact or trouble or problem)
    return Health(good, headline, source, ", ".join(timing).capitalize(), recording)
