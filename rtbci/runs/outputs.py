"""Where a run's output goes, beside LSL."""

from dataclasses import dataclass, replace

from rtbci.decoding.bar import Bar
from rtbci.errors import InputError
from rtbci.live.dispatch import Armed, Confined
from rtbci.live.output import Output
from rtbci.live.serial_trigger import is_serial
from rtbci.live.sham import Cue
from rtbci.records.record import OutputsUsed


@dataclass(frozen=True)
class Outputs:
    """`send` holds UDP, OSC and serial targets. A serial port is confined by default only in a run that gives cues.

    `serve` is the port for pages, and 0 asks for a free one.
    """

    send: tuple[str, ...] = ()
    keys: str = ""
    confined: Confined = Confined.SERIAL
    serve: int | None = None


class Devices:
    """Switch a run's outputs on and off, and arm their commands for the trial under way."""

    def __init__(self, output: Output, outputs: Outputs, cued: bool, requires_port: bool) -> None:
        self._requires_port = requires_port
        self._output = output
        self._cued = cued
        self.outputs = Outputs()
        self.use(outputs)

    def use(self, outputs: Outputs) -> None:
        """Send to these, and to no others. Raises InputError for one that cannot be used, and changes nothing then."""
        if self._requires_port and not any(map(is_serial, outputs.send)):
            raise InputError(
                "This study requires a serial port in every feedback run. Add it to the outputs, as in serial://COM3."
            )
        try:
            self._switch(outputs)
        except InputError:
            self._switch(self.outputs)
            raise
        server = self._output.dispatch.server
        self.outputs = replace(outputs, serve=server.port if server else None)

    def in_use(self, sample: int) -> OutputsUsed:
        """What the record says of them, from this sample on."""
        send, keys, serve = list(self.outputs.send), self.outputs.keys, self.outputs.serve
        confined = {
            Confined.NONE: [],
            Confined.SERIAL: [target for target in send if is_serial(target)],
            Confined.ALL: ["lsl", *send, *(["keys"] if keys else []), *(["page"] if serve else [])],
        }
        kept_to_the_cue = confined[self._output.dispatch.confined]
        return OutputsUsed(sample=sample, send=send, keys=keys, serve=serve, confined=kept_to_the_cue)

    def tune(self, bar: Bar, marks: dict[str, float] | None) -> None:
        """Give commands by the bar as the participant sees it now."""
        self._output.dispatch.bar = bar
        self._output.dispatch.marks = marks

    def steer(self, armed: Armed | None, cue: Cue | None, paused: bool) -> None:
        """Allow confined commands for the `armed` trial alone, hold keys back in a pause, and cue a sham."""
        output = self._output
        output.dispatch.armed = armed
        if output.dispatch.keys:
            output.dispatch.keys.hold_back("pause", paused)
        if output.sham:
            output.sham.cue = cue

    def _switch(self, outputs: Outputs) -> None:
        dispatch = self._output.dispatch
        dispatch.confined = (
            Confined.NONE if outputs.confined is Confined.SERIAL and not self._cued else outputs.confined
        )
        self._output.send_to(outputs.send)
        dispatch.press_keys(outputs.keys)
        self._output.serve(outputs.serve)
