"""Where a session's EEG comes from: an amplifier, a board, the simulated participant, or a replayed file."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from rtbci.formats import read_recording
from rtbci.intake.channels import Kind
from rtbci.live.loop import StreamOptions
from rtbci.session.sources.board_process import BoardProcess
from rtbci.session.sources.simulated_amplifier import CUE_STREAM, start_private
from rtbci.simulation.participant import Participant
from rtbci.streams.player import Player, replay

# Streams that a window has switched on for itself begin so, and are no choice for another.
PRIVATE = ("rtbci-simulated-", "rtbci-replay-", "rtbci-board-")


@dataclass(frozen=True)
class SourceChoice:
    """One of `stream`, `board`, `simulated` and `replay`; with none, the only stream there is."""

    stream: str | None = None
    simulated: bool = False
    replay: Path | None = None
    skill: float = 0.8
    speed: float = 1.0
    microvolts: float | None = None
    board: str | None = None
    port: str | None = None
    electrodes: tuple[str, ...] = ()
    drift: float = 0.0

    def as_data(self) -> dict[str, Any]:
        """What a run's record keeps of it."""
        return {
            name: str(value) if isinstance(value, Path) else value
            for name, value in asdict(self).items()
            if value is not None
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "SourceChoice":
        """The choice that `as_data` kept; the default if that makes no sense."""
        try:
            return TypeAdapter(cls).validate_python(data)
        except ValidationError:
            return cls()


class Source:
    """A choice, switched on. It outlives the runs that read from it."""

    def __init__(self, choice: SourceChoice) -> None:
        self.choice = choice
        self.cue_stream = CUE_STREAM
        self.player: Player | None = None
        self.board: BoardProcess | None = None
        if choice.board:
            self.board = BoardProcess(
                choice.board, choice.port, choice.electrodes, f"rtbci-board-{uuid.uuid4().hex[:6]}"
            )
        elif choice.simulated:
            self.player = amplifier = start_private(Participant(skill=choice.skill, drift=choice.drift), choice.speed)
            self.cue_stream = amplifier.cue_stream or CUE_STREAM
        elif choice.replay:
            name = f"rtbci-replay-{uuid.uuid4().hex[:6]}"
            self.player = replay(read_recording(choice.replay), name, speed=choice.speed, wait=True)
            self.player.start()

    @property
    def problem(self) -> str:
        """What is wrong with the board, if anything."""
        return self.board.problem if self.board else ""

    def options(self, names: Sequence[str] | None = None, kinds: Mapping[int, Kind] | None = None) -> StreamOptions:
        """How a live loop finds it, and what the operator said of its channels."""
        name = own.name if (own := self.player or self.board) else self.choice.stream
        return StreamOptions(name, channel_names=names, microvolts=self.choice.microvolts, kinds=kinds)

    def close(self) -> None:
        """Switch off what was switched on."""
        if own := self.player or self.board:
            own.close()
