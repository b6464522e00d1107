"""The simulated participant as an amplifier."""

import threading
import uuid
from contextlib import suppress

from rtbci.arrays import Array
from rtbci.decoding.events import Event
from rtbci.errors import InputError
from rtbci.intake.channels import Declared
from rtbci.intake.words import marker_code
from rtbci.simulation.participant import Participant
from rtbci.simulation.self_cued import SelfCued
from rtbci.streams.discovery import find_streams
from rtbci.streams.outlets import SignalFormat
from rtbci.streams.player import Player
from rtbci.streams.receiver import MarkerReceiver

CUE_STREAM = "rtbci-cues"


class _Following:
    """Imagines what the cues on a marker stream ask for."""

    def __init__(self, participant: Participant, cue_stream: str) -> None:
        self._participant, self._cue_stream = participant, cue_stream
        self._cues = MarkerReceiver()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._search, name="rtbci-cue-search", daemon=True)
        self._thread.start()

    def _search(self) -> None:
        while not self._closing.wait(0.1):
            if not self._cues.connected:
                with suppress(InputError):  # With two cue streams it rests until one is left.
                    self._cues.connect(find_streams(), self._cue_stream)

    def next(self, n: int) -> tuple[Array, list[Event]]:
        for marker in self._cues.pull():
            self._participant.see(marker_code(marker.text))
        return self._participant.generate(n), []

    def close(self) -> None:
        self._closing.set()
        self._thread.join()


class SimulatedAmplifier(Player):
    """Follows the cues on `cue_stream`; without one it gives its own, on NAME-markers."""

    responsive = True

    def __init__(self, name: str, participant: Participant, cue_stream: str | None, speed: float = 1.0) -> None:
        self.cue_stream = cue_stream
        self._following = _Following(participant, cue_stream) if cue_stream else None
        channels = [Declared(label, "eeg", "uV") for label in participant.channels]
        signal = SignalFormat(channels, participant.sample_rate, speed=speed, simulated=True)
        super().__init__(name, self._following or SelfCued(participant), signal)

    def close(self) -> None:
        super().close()
        if self._following:
            self._following.close()


def start_private(participant: Participant, speed: float = 1.0, own_cues: bool = False) -> SimulatedAmplifier:
    """A running simulated amplifier whose streams have names that nothing else uses."""
    name = f"rtbci-simulated-{uuid.uuid4().hex[:6]}"
    amplifier = SimulatedAmplifier(name, participant, None if own_cues else f"{name}-cues", speed)
    amplifier.start()
    return amplifier
