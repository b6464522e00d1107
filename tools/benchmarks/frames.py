"""The bar's frame rate in a calibration on 64 channels, with the scalp plot showing and a retraining under way."""

import os
import tempfile
import time
from contextlib import closing

import numpy as np
from PyQt6.QtCore import QEventLoop, QTimer
from PyQt6.QtWidgets import QApplication

from benchmarks.common import Table, recording, with_cap
from rtbci.gui.probe import why_no_window
from rtbci.gui.theme import apply_theme
from rtbci.gui.wizard import Wizard
from rtbci.runs.resolver import describe_run
from rtbci.sources.source import SourceChoice
from rtbci.streams.player import replay
from rtbci.study.protocol import Protocol

HURRIED = Protocol(
    trials_per_block=8,
    break_s=1,
    cross_s=0.2,
    beep_s=0,
    between_s=(0.2, 0.2),
    task_s=2,
    instructions_s=0,
    practice_trials=0,
)
STEP_S, ENOUGH_S = 0.25, 10


def run_windows() -> None:
    """For one step."""
    QTimer.singleShot(round(1000 * STEP_S), (loop := QEventLoop()).quit)
    loop.exec()


def frames_a_second(stream: str) -> list[float]:
    """Between retrainings, and during them."""
    wizard = Wizard(describe_run("calibration", participant="benchmark", protocol=HURRIED, source=SourceChoice(stream)))
    wizard.show()
    while wizard.page.step != "Recording" or not wizard.page.busy:
        run_windows()
        (wizard.page.start if wizard.page.step == "Recording" else wizard.next).click()
    view = wizard.page.view
    totals = np.zeros((2, 2))
    while totals[1, 1] < ENOUGH_S and not view.run.closed:
        busy = view.run.retraining.busy
        before = (view.preview.paints, time.monotonic())
        run_windows()
        totals[int(busy)] += np.subtract((view.preview.paints, time.monotonic()), before)
    view.stop()
    wizard.session.switch_off()
    return (totals[:, 0] / totals[:, 1]).tolist()


def in_calibration() -> Table:
    """The amplifier plays in the same process, which only makes it harder."""
    header = ["Calibration, 64 channels", "Between retrainings", "During them"]
    if why_no_window():
        return [header, ["no display", "", ""]]
    apply_theme(app := QApplication([]))
    source = with_cap(recording(64)).with_events([])
    with tempfile.TemporaryDirectory() as home, closing(replay(source, "benchmark-64", loop=True)) as amplifier:
        os.environ["RTBCI_HOME"] = home
        amplifier.start()
        rates = frames_a_second(amplifier.name)
    app.quit()
    return [header, ["Frames a second", *(f"{rate:.0f}" for rate in rates)]]
