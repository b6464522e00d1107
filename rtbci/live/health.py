"""The state of the live loop in words, for the operator."""

from dataclasses import dataclass

import numpy as np

from rtbci.decoding.decisions import State
from rtbci.errors import listing
from rtbci.live.loop import LiveLoop


@dataclass(frozen=True)
class Health:
    """`good` is False when the operator should act."""

    good: bool
    headline: str
    source: str
    timing: str
    recording: str


def health(loop: LiveLoop) -> Health:
    """How the loop is doing now."""
    recorder = loop.recorder
    recording = (recorder.problem or f"Recording to {recorder.path.name}") if recorder else "Not recording"
    if not (loop.stream and loop.inflow and loop.layout):
        wanted = f'stream "{loop.options.name}"' if loop.options.name else "an EEG stream"
        return Health(False, f"Waiting for {wanted}", "", "", recording)
    if not loop.has_signal:
        return Health(
            False, f"Signal lost. {loop.receiver.problem or 'Waiting for it to come back.'}", "", "", recording
        )
    state = State(int(loop.output.history[-1][-1])) if loop.output and loop.output.history else None
    headline = "Receiving" if state is None else state.label.capitalize()
    if loop.dead:
        headline = f"Signal lost. {listing(loop.dead, 6)} is flat or missing."
    if interpolated := (loop.output.decoder.interpolated if loop.output else []):
        headline += f". Interpolated from other electrodes: {listing(interpolated, 6)}"
    rate = loop.inflow.delivery.measured_rate or loop.sample_rate
    source = f"{loop.stream.name}\n{len(loop.labels)} channels, {rate:.0f} Hz"
    timing = []
    if loop.output and loop.output.latencies_s:
        timing.append(f"latency {1000 * np.median(loop.output.latencies_s.copy()):.0f} ms")
    timing.append(f"backlog {1000 * loop.receiver.backlog() / loop.sample_rate:.0f} ms")
    good = not loop.dead and not (recorder and recorder.problem)
    return Health(good, headline, source, ", ".join(timing).capitalize(), recording)
