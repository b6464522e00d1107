"""The simulated participant, or a stand-in, as an amplifier."""

import uuid
from contextlib import suppress

from rtbci.arrays import Array
from rtbci.background import Worker
from rtbci.decoding.events import Event
from rtbci.errors import InputError
from rtbci.intake.words import marker_code
from rtbci.simulation.participant import Responder
from rtbci.simulation.self_cued import SelfCued
from rtbci.simulation.stand_in import StandIn
from rtbci.streams.discovery import find_streams
from rtbci.streams.outlets import SignalFormat
from rtbci.streams.player import Player
from rtbci.streams.receiver import MarkerReceiver


class Responding:
    """A responder as something to play: its signal, with the markers that it sends."""

    def __init__(self, responder: Responder, own_cues: bool = False) -> None:
        self.responder = responder
        self._self_cued = SelfCued(responder, list(responder.cues.values())) if own_cues else None

    def next(self, n: int) -> tuple[Array, list[Event]]:
        """`n` samples, and their events counted from the first of them."""
        samples, events = self._self_cued.next(n) if self._self_cued else (self.responder.generate(n), [])
        events += [Event(n - 1, code) for code in self.responder.markers]
        self.responder.markers.clear()
        return samples, events

    def signal_format(self, speed: float = 1.0) -> SignalFormat:
        """What its stream says of itself."""
        own = self.responder
        return SignalFormat(
            own.declared, own.sample_rate, speed=speed, simulated=True, stand_in=isinstance(own, StandIn)
        )


class _Following(Responding):
    """Imagines what the cues on a marker stream ask for."""

    def __init__(self, responder: Responder, cue_stream: str) -> None:
        super().__init__(responder)
        self._cue_stream = cue_stream
        self._cues = MarkerReceiver()
        self.search = Worker(
            "cue-search", self._search, failure="The simulated participant cannot find the cues"
        ).start()

    def _search(self) -> float:
        if not self._cues.connected:
            with suppress(InputError):  # With two cue streams it rests until one is left.
                self._cues.connect(find_streams(), self._cue_stream)
        return 0.1

    def next(self, n: int) -> tuple[Array, list[Event]]:
        for marker in self._cues.pull():
            self.responder.see(marker_code(marker.text))
        return super().next(n)


class SimulatedAmplifier(Player):
    """Follows the cues on `cue_stream`; without one it gives its own, on NAME-markers."""

    responsive = True

    def __init__(self, name: str, responder: Responder, cue_stream: str | None, speed: float = 1.0) -> None:
        self.cue_stream = cue_stream
        self._following = _Following(responder, cue_stream) if cue_stream else None
        playing = self._following or Responding(responder, own_cues=True)
        super().__init__(name, playing, playing.signal_format(speed))

    def close(self) -> None:
        super().close()
        if self._following:
            self._following.search.close()


def start_private(responder: Responder, speed: float = 1.0, own_cues: bool = False) -> SimulatedAmplifier:
    """A running simulated amplifier whose streams have names that nothing else uses."""
    name = f"rtbci-simulated-{uuid.uuid4().hex[:6]}"
    amplifier = SimulatedAmplifier(name, responder, None if own_cues else f"{name}-cues", speed)
    amplifier.start()
    return amplifier
