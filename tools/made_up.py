"""Whole recordings for tests and benchmarks: simulating one in an instant, and saving one as GDF."""

from collections.abc import Sequence
from pathlib import Path

from rtbci.formats.gdf_writer import GdfWriter
from rtbci.formats.recording import Recording
from rtbci.simulation.participant import Participant
from rtbci.simulation.self_cued import TRIAL_S, SelfCued


def simulate_recording(
    participant: Participant, trials_per_class: int, codes: Sequence[int] = (769, 770), seed: int | None = None
) -> Recording:
    """A whole calibration, made in an instant."""
    length = round(trials_per_class * len(codes) * TRIAL_S * participant.sample_rate)
    signal, events = SelfCued(participant, codes, seed).next(length)
    recording = Recording.from_signal("simulated", participant.sample_rate, participant.channels, signal, events)
    recording.simulated = True
    return recording


def write_gdf(path: Path, recording: Recording) -> None:
    """Save a whole recording."""
    channels = [channel.in_microvolts() for channel in recording.described]
    writer = GdfWriter(
        path, recording.sample_rate, channels, simulated=recording.simulated, stand_in=recording.stand_in
    )
    try:
        for start, block in recording.blocks():
            writer.append(block, recording.events if start == 0 else ())
    finally:
        writer.close()
