"""Windows on a stepped clock: their timers and sources move only while a test waits, whatever the computer's load."""

import itertools
import random
import threading
from types import SimpleNamespace

from PyQt6 import sip
from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication
from stepped import SteppedClock, SteppedSource

from rtbci.formats import read_recording
from rtbci.gui.windows.feedback import FeedbackWindow
from rtbci.gui.wizard import Wizard
from rtbci.runs.resolver import describe_run
from rtbci.runs.starting import start_run
from rtbci.simulation.participant import Participant
from rtbci.streams.discovery import Found
from rtbci.study.protocol import Protocol
from tests.helpers import PATIENCE_S, stream_name

BRIEF = Protocol(instructions_s=0, practice_trials=0, ready_s=1, cross_s=1, beep_s=0, between_s=1)
# A step is this much signal and this much of the windows' time, as with a source ten times faster than life.
_STEP_S = 0.2
_STEP_MS = 20
_STEPS_BETWEEN_PAINTS = 30
_MOST_STEPS = 3000
_WORK_IN_THREADS = ("rtbci-training", "rtbci-report", "rtbci-stream-list")


class _Timer(QTimer):
    """Counts steps in place of milliseconds."""

    def __init__(self, owner):
        super().__init__(owner)
        self._period = self._left = 0

    def start(self, milliseconds):
        self._period = self._left = max(milliseconds // _STEP_MS, 1)

    def stop(self):
        self._period = 0

    def isActive(self):
        return bool(self._period)

    def step(self):
        self._left -= 1
        if self._period and self._left <= 0 and not sip.isdeleted(self):
            self._left = self._period
            if self.isSingleShot():
                self.stop()
            self.timeout.emit()


class Stepper:
    """Simulated participants and the order of cues are seeded, so that a test plays the same runs every time."""

    def __init__(self, monkeypatch):
        self.clock = SteppedClock()
        self.clock.advance(1e6 - self.clock.now())  # So that times are rounded alike.
        self._amplifiers = {}
        self._timers = []
        self._seeds = itertools.count()
        stepper = self

        class Timer(_Timer):
            def __init__(self, owner):
                super().__init__(owner)
                stepper._timers.append(self)

        monkeypatch.setattr("rtbci.gui.widgets.QTimer", Timer)
        monkeypatch.setattr("rtbci.gui.participant.run_view.QTimer", Timer)
        monkeypatch.setattr("rtbci.gui.forms.source_form.find_streams", self._find_streams)
        monkeypatch.setattr("rtbci.runs.session.Source", self.switch_on)
        monkeypatch.setattr("rtbci.runs.scripts.random", SimpleNamespace(Random=self._order_of_cues))

    def plug_in(self, name, playing, signal):
        """Offer an amplifier under a stream's name."""
        self._amplifiers[name] = playing, signal

    def switch_on(self, choice):
        """What `Source` would be."""
        if choice.stream:
            source = SteppedSource(*self._amplifiers[choice.stream])
        elif choice.replay:
            source = SteppedSource.replaying(read_recording(choice.replay))
        elif choice.stand_in:
            source = SteppedSource.following(choice.responder())
        else:
            person = Participant(skill=choice.skill, drift=choice.drift, seed=next(self._seeds))
            source = SteppedSource.following(person)
        source.clock = self.clock
        source.choice = choice
        return source

    def until(self, condition):
        """Step until it holds. What a window does in a thread takes no time."""
        for step in range(_MOST_STEPS):
            if step % _STEPS_BETWEEN_PAINTS == 0:
                QApplication.processEvents()
            if condition():
                return
            for thread in threading.enumerate():
                if thread.name.startswith(_WORK_IN_THREADS):
                    thread.join(PATIENCE_S)
            self.clock.advance(_STEP_S)
            for timer in self._timers.copy():
                timer.step()
        raise AssertionError("it never happened")

    def _find_streams(self):
        return [
            Found(name, "EEG", "here", name, len(signal.channels), signal.sample_rate, is_text=False, info=None)
            for name, (_, signal) in self._amplifiers.items()
        ]

    def _order_of_cues(self, seed):
        return random.Random(next(self._seeds) if seed is None else seed)


def feedback_window(source, monitor=0, record=True, **choices):
    """A feedback run in its window, with a control stream of its own."""
    description = describe_run("feedback", **{"outlet": stream_name()} | choices)
    window = FeedbackWindow(start_run(description, source, record=record), Wizard.retraining, monitor)
    window.show()
    return window
