"""Where a session's EEG comes from: an amplifier, the simulated participant, or a replayed file."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from rtbci.formats import read_recording
from rtbci.intake.channels import Kind
from rtbci.live.loop import StreamOptions
from rtbci.session.simulated_amplifier import CUE_STREAM, start_private
from rtbci.simulation.participant import Participant
from rtbci.streams.player import Player, replay


@dataclass(frozen=True)
class SourceChoice:
    """One of `stream`, `simulated` and `replay`; with none, the only stream there is."""

    stream: str | None = None
    simulated: bool = False
    replay: Path | None = None
    skill: float = 0.8
    speed: float = 1.0
    microvolts: float | None = None


class Source:
    """A choice, switched on. It outlives the runs that read from it."""

    def __init__(self, choice: SourceChoice) -> None:
        self.choice = choice
        self.cue_stream = CUE_STREAM
        self.player: Player | None = None
        if choice.simulated:
            self.player = amplifier = start_private(Participant(skill=choice.skill), choice.speed)
            self.cue_stream = amplifier.cue_stream or CUE_STREAM
        elif choice.replay:
            name = f"rtbci-replay-{uuid.uuid4().hex[:6]}"
            self.player = replay(read_recording(choice.replay), name, speed=choice.speed, wait=True)
            self.player.start()

    def options(self, names: Sequence[str] | None = None, kinds: Mapping[int, Kind] | None = None) -> StreamOptions:
        """How a live loop finds it, and what the operator said of its channels."""
        name = self.player.name if self.player else self.choice.stream
        return StreamOptions(name, channel_names=names, microvolts=self.choice.microvolts, kinds=kinds)

    def close(self) -> None:
        """Switch off what was switched on."""
        if self.player:
            self.player.close()
