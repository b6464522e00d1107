"""A recording playing as an amplifier."""

from pathlib import Path

from rtbci.errors import explain
from rtbci.formats import read_recording
from rtbci.gui.widgets import STRETCH, Window, button, column, every, label, progress_bar, row
from rtbci.streams.player import replay

_NAME = "rtbci-replay"


class ReplayWindow(Window):
    """Streams a file round and round until it is closed."""

    def __init__(self, path: Path) -> None:
        self._recording = read_recording(path)
        self.player = replay(self._recording, _NAME, loop=True)
        super().__init__("rtbci: replay", 560, 230)
        self._bar = progress_bar()
        self._position = label(role="muted")
        text = (
            f'{len(self._recording.channels)} channels at {self._recording.sample_rate:g} Hz go out as "{_NAME}". '
            "Choose that stream in a feedback run, or in any other LSL program."
        )
        bottom = row((self._position, 1), button("Stop", self.close))
        self.setLayout(
            column(label(path.name, "heading"), self.banner, label(text), STRETCH, self._bar, bottom, margin=24)
        )
        self.player.start()
        every(200, self._refresh, self)

    def release(self) -> None:
        self.player.close()

    def _refresh(self) -> None:
        share = self.player.n_samples % self._recording.n_samples / self._recording.n_samples
        self._bar.setValue(round(1000 * share))
        self._position.setText(f"{share * self._recording.duration_s:.0f} of {self._recording.duration_s:.0f} s")
        if self.player.error:
            self.tell(explain(self.player.error))
