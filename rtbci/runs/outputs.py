"""Where a run's output goes, beside LSL."""

from dataclasses import dataclass

from rtbci.live.dispatch import Confined
from rtbci.live.output import Output
from rtbci.live.serial_trigger import is_serial
from rtbci.records.record import OutputsUsed


@dataclass(frozen=True)
class Outputs:
    """`send` holds UDP, OSC and serial targets. A serial port is confined by default only in a run that gives cues."""

    send: tuple[str, ...] = ()
    keys: str = ""
    confined: Confined = Confined.SERIAL

    def apply(self, output: Output, cued: bool, sample: int) -> OutputsUsed:
        """Switch these on and all others off, and return what the record says of it. Raises InputError."""
        dispatch = output.dispatch
        dispatch.confined = Confined.NONE if self.confined is Confined.SERIAL and not cued else self.confined
        output.send_to(self.send)
        dispatch.press_keys(self.keys)
        confined = [target for target in self.send if is_serial(target)] if dispatch.confined is Confined.SERIAL else []
        if dispatch.confined is Confined.ALL:
            confined = ["lsl", *self.send, "keys"] if self.keys else ["lsl", *self.send]
        return OutputsUsed(sample=sample, send=list(self.send), keys=self.keys, confined=confined)
