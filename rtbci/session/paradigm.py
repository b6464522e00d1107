"""Scripts: what the participant is asked to do, and when. Time is seconds of signal."""

import random
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from rtbci.decoding import events
from rtbci.decoding.events import Event


class Phase(Enum):
    """The parts of a run."""

    READY = auto()
    CROSS = auto()
    BEEP = auto()
    CUE = auto()
    TASK = auto()
    SPOILED = auto()
    BETWEEN = auto()
    BREAK = auto()
    PAUSED = auto()
    DONE = auto()
    FREE = auto()


IN_TRIAL = (Phase.CROSS, Phase.BEEP, Phase.CUE, Phase.TASK)


@dataclass(frozen=True)
class Timing:
    """The Graz timing: cross at 0 s, beep at 2 s, arrow at 3 s for 1.25 s, then the task."""

    ready_s: float = 3.0
    cross_s: float = 2.0
    beep_s: float = 1.0
    cue_s: float = 1.25
    task_s: float = 3.75
    between_s: tuple[float, float] = (1.5, 3.5)
    break_s: float = 20.0
    trials_between_breaks: int = 20

    def run_s(self, trials: int) -> float:
        """About how long a run takes."""
        trial_s = self.cross_s + self.beep_s + self.cue_s + self.task_s + sum(self.between_s) / 2
        return self.ready_s + trials * trial_s + (trials - 1) // self.trials_between_breaks * self.break_s


class Script:
    """Free control: no cues at all. `target` is the class asked for; `total` is 0 where no end is known."""

    def __init__(self) -> None:
        self.phase = Phase.FREE
        self.target: int | None = None
        self.done = self.total = 0
        self.paused = False
        self._until_s = 0.0

    def advance(self, now_s: float, heard: Sequence[Event]) -> list[int]:
        """Move on if it is time, and return the markers of what is now to be shown."""
        return []

    def seconds_left(self, now_s: float) -> float:
        """How long this phase still lasts."""
        return max(self._until_s - now_s, 0.0)

    def cut_short(self) -> None:
        """End a task or a break now."""
        if self.phase in (Phase.TASK, Phase.BREAK):
            self._until_s = 0.0

    def spoil(self, now_s: float) -> list[int]:
        """Give up the trial under way, if there is one."""
        return []


class Paradigm(Script):
    """Cues in balanced random order. A trial that is paused or loses its signal is marked 1023 and comes again."""

    def __init__(self, codes: Sequence[int], trials_per_class: int, timing: Timing, seed: int | None = None) -> None:
        super().__init__()
        self._codes, self._timing, self._random = list(codes), timing, random.Random(seed)
        self.total = trials_per_class * len(codes)
        # Shuffled in blocks, so that a run stopped early is still balanced and slow drift favours no class.
        self._order: deque[int] = deque()
        for first in range(0, trials_per_class, 4):
            block = list(range(len(codes))) * min(4, trials_per_class - first)
            self._order += self._random.sample(block, len(block))
        self.phase, self._started, self._rested_at = Phase.READY, False, 0

    def advance(self, now_s: float, heard: Sequence[Event]) -> list[int]:
        timing = self._timing
        if not self._started:
            self._started = True
            return self._enter(Phase.READY, now_s + timing.ready_s)
        if self.paused and (markers := self.spoil(now_s)):
            return markers
        if self.paused and self.phase in (Phase.READY, Phase.BETWEEN, Phase.BREAK) and self._order:
            return self._enter(Phase.PAUSED, now_s)
        if now_s < self._until_s or self.phase is Phase.DONE or (self.paused and self.phase is Phase.PAUSED):
            return []
        match self.phase:
            case Phase.CROSS:
                return self._enter(Phase.BEEP, now_s + timing.beep_s, events.BEEP)
            case Phase.BEEP:
                self.target = self._order[0]
                return self._enter(Phase.CUE, now_s + timing.cue_s, self._codes[self.target])
            case Phase.CUE:
                return self._enter(Phase.TASK, now_s + timing.task_s, events.FEEDBACK)
            case Phase.TASK | Phase.SPOILED:
                if self.phase is Phase.TASK:
                    self._order.popleft()
                    self.done += 1
                return self._enter(Phase.BETWEEN, now_s + self._random.uniform(*timing.between_s), events.TRIAL_END)
            case Phase.PAUSED:
                return self._enter(Phase.READY, now_s + timing.ready_s)
        self.target = None
        if not self._order:
            return self._enter(Phase.DONE, now_s)
        if self.done - self._rested_at >= timing.trials_between_breaks:
            self._rested_at = self.done
            return self._enter(Phase.BREAK, now_s + timing.break_s)
        return self._enter(Phase.CROSS, now_s + timing.cross_s, events.TRIAL_START, events.CROSS)

    def spoil(self, now_s: float) -> list[int]:
        if self.phase not in IN_TRIAL:
            return []
        self._order.rotate(-1)  # Not next, where the participant would expect it.
        self.target = None
        return self._enter(Phase.SPOILED, now_s + 0.5, events.REJECTED)

    def _enter(self, phase: Phase, until_s: float, *markers: int) -> list[int]:
        self.phase, self._until_s = phase, until_s
        return list(markers)


class Following(Script):
    """Free control that shows, and scores, any cues that arrive on the stream's own markers."""

    def __init__(self, codes: Sequence[int], timing: Timing) -> None:
        super().__init__()
        self._codes, self._timing = list(codes), timing

    def advance(self, now_s: float, heard: Sequence[Event]) -> list[int]:
        for event in heard:
            if event.code in self._codes:
                self.phase, self._until_s = Phase.CUE, now_s + self._timing.cue_s
                self.target = self._codes.index(event.code)
            elif event.code in (events.TRIAL_END, events.TRIAL_START, *events.ANY_CUE):
                self.cut_short()
        if now_s >= self._until_s and self.phase is Phase.CUE:
            self.phase, self._until_s = Phase.TASK, now_s + self._timing.task_s
        elif now_s >= self._until_s and self.phase is Phase.TASK:
            self.phase, self.target, self.done = Phase.FREE, None, self.done + 1
        return []
