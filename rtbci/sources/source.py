"""Where a session's EEG comes from: an amplifier, a board, the simulated participant, or a replayed file."""

import glob
import uuid
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from rtbci.formats import read_recording
from rtbci.formats.recording import Recording
from rtbci.intake.words import parse_classes
from rtbci.live.clock import REAL_TIME, Clock
from rtbci.live.loop import StreamOptions
from rtbci.simulation.participant import Participant, Responder
from rtbci.simulation.stand_in import StandIn
from rtbci.sources.headsets import BoardProcess
from rtbci.sources.simulated_amplifier import start_private
from rtbci.streams.claims import NameClaim
from rtbci.streams.outlets import MarkerOutlet
from rtbci.streams.player import Player, replay

CUE_STREAM = "rtbci-cues"
# Streams that a window has switched on for itself begin so, and are no choice for another.
PRIVATE = ("rtbci-simulated-", "rtbci-replay-", "rtbci-board-")


class CueStream(MarkerOutlet):
    """Cues over LSL. Where another rtbci sends the same name, this one has a source id of its own."""

    def __init__(self, name: str) -> None:
        self._claim = NameClaim(name)
        super().__init__(name, self._claim.name)

    def close(self) -> None:
        super().close()
        self._claim.release()


@lru_cache(maxsize=1)
def _read(paths: tuple[Path, ...], versions: Hashable) -> tuple[Recording, ...]:
    """`versions` is only there to tell the cache when the files have changed."""
    return tuple(map(read_recording, paths))


@dataclass(frozen=True)
class SourceChoice:
    """One of `stream`, `board`, `simulated` and `replay`; with none, the only stream there is.

    With `stand_in`, the simulated participant is played by these recordings, whose cues are `stand_in_classes`.
    """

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
    stand_in: tuple[Path, ...] = ()
    stand_in_classes: str = ""

    @property
    def is_chosen(self) -> bool:
        """Whether it names a source, and does not take the only stream there is."""
        return bool(self.stream or self.simulated or self.replay or self.board)

    def responder(self) -> Responder:
        """The simulated participant, or the stand-in."""
        if not self.stand_in:
            return Participant(skill=self.skill, drift=self.drift)
        classes = parse_classes(self.stand_in_classes) if self.stand_in_classes.strip() else None
        return StandIn(self.recordings(), classes)

    def recordings(self) -> list[Recording]:
        """The stand-in's. A form tries them while the operator types, so the last are kept until their files change."""
        files = [own for path in self.stand_in for own in path.parent.glob(f"{glob.escape(path.stem)}.*")]
        return list(_read(self.stand_in, frozenset((own, own.stat().st_mtime_ns) for own in files)))

    def as_data(self, found: str) -> dict[str, Any]:
        """What a run's record keeps of it. If it names no source, that is the stream that was `found`."""
        choice = self if self.is_chosen else replace(self, stream=found)
        return dict(TypeAdapter(SourceChoice).dump_python(choice, mode="json", exclude_none=True))

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "SourceChoice":
        """The choice that `as_data` kept; the default if that makes no sense."""
        try:
            return TypeAdapter(cls).validate_python(data)
        except ValidationError:
            return cls()


class Source:
    """A choice, switched on. It outlives the runs that read from it."""

    clock: Clock = REAL_TIME

    def __init__(self, choice: SourceChoice) -> None:
        self.choice = choice
        self.cue_stream = CUE_STREAM
        self.player: Player | None = None
        self.board: BoardProcess | None = None
        self.responder: Responder | None = None
        if choice.board:
            self.board = BoardProcess(
                choice.board, choice.port, choice.electrodes, f"rtbci-board-{uuid.uuid4().hex[:6]}"
            )
        elif choice.simulated:
            self.responder = choice.responder()
            self.player = amplifier = start_private(self.responder, choice.speed)
            self.cue_stream = amplifier.cue_stream or CUE_STREAM
        self.rewind()

    def rewind(self) -> None:
        """Play a replay from its beginning, once something listens. Any other source goes on."""
        if self.choice.replay:
            self.close()
            name = f"rtbci-replay-{uuid.uuid4().hex[:6]}"
            self.player = replay(read_recording(self.choice.replay), name, speed=self.choice.speed, wait=True)
            self.player.start()

    @property
    def played(self) -> set[tuple[str, int]]:
        """The trials that its stand-in has played; none for any other source."""
        return self.responder.played if isinstance(self.responder, StandIn) else set()

    @property
    def problem(self) -> str:
        """What is wrong with the board, if anything."""
        return self.board.problem if self.board else ""

    def options(self) -> StreamOptions:
        """How a live loop finds it."""
        own = self.player or self.board
        return StreamOptions(own.name if own else self.choice.stream, microvolts=self.choice.microvolts)

    def open_cues(self) -> CueStream:
        """Where a run's cues go."""
        return CueStream(self.cue_stream)

    def close(self) -> None:
        """Switch off what was switched on."""
        if own := self.player or self.board:
            own.close()
