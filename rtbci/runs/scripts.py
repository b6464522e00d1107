"""Scripts: what the participant is asked to do, and when. Time is seconds of signal."""

import math
import random
import statistics
from collections import deque
from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from rtbci.decoding import events
from rtbci.decoding.events import Event
from rtbci.intake.words import marker_code
from rtbci.records.trials import Outcome
from rtbci.study.protocol import Protocol
from rtbci.trials.folds import follows_time


class Phase(Enum):
    """The parts of a run."""

    INSTRUCTIONS = auto()
    PRACTICE = auto()
    REST = auto()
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
_ENDS_A_TRIAL = frozenset({events.TRIAL_END, events.TRIAL_START, *events.ANY_CUE, 0, marker_code("rest")})
# While rtbci gives the cues, a stream's markers with these codes are recorded apart.
TRIAL_CODES = frozenset(
    {events.TRIAL_START, events.CROSS, events.BEEP, events.FEEDBACK, events.TRIAL_END, events.HIT, events.MISS}
    | {events.REJECTED, events.REST_BLOCK, *events.ANY_CUE, 0, marker_code("rest")}
)
SPOILED_S = 0.5  # Marker 1023 must fall before its trial's end.
_SHORTEST_TASK_S = 0.5
_ROUND = 4  # Trials of each class. It is also the fewest that training takes.
_MOST_SHUFFLES = 100


class Script:
    """Free control: no cues at all. `target` is the class asked for; `total` counts the trials that it gives.

    `planned` counts those until the run's end, whoever gives them. If it `gives_cues`, its markers are recorded.
    `outcome` is that of the trial that has just ended, if something other than the feedback decided it.
    """

    def __init__(self, protocol: Protocol) -> None:
        self.protocol = protocol
        self.phase = Phase.FREE
        self.target: int | None = None
        self.done = self.total = self.planned = 0
        self.paused = self.practising = self.gives_cues = False
        self.outcome: Outcome | None = None
        self.why_spoiled = "paused"
        self._until_s = 0.0

    def advance(self, now_s: float, heard: Sequence[Event]) -> list[int]:
        """Move on if it is time, and return the markers of what is now to be shown."""
        return []

    @property
    def allowed_s(self) -> float:
        """How long the task of a trial may last."""
        return self.protocol.task_s

    @property
    def scored_s(self) -> float:
        """How much of a trial's task moves the feedback towards its outcome."""
        return math.inf

    def seconds_left(self, now_s: float) -> float:
        """How long this phase still lasts."""
        return max(self._until_s - now_s, 0.0)

    def cut_short(self) -> None:
        """End a task, a break or the instructions now."""
        if self.phase in (Phase.TASK, Phase.BREAK, Phase.INSTRUCTIONS):
            self._until_s = 0.0

    def spoil(self, now_s: float) -> list[int]:
        """Give up the trial under way, if there is one."""
        return []

    def _enter(self, phase: Phase, until_s: float, *markers: int) -> list[int]:
        self.phase = phase
        self._until_s = until_s
        return list(markers)


class Paradigm(Script):
    """Cues in balanced random order. A trial that is paused or spoiled is marked 1023 and comes again.

    With `introduce`, instructions and practice come first. Practice trials are marked 1023 from their start.
    """

    def __init__(
        self,
        codes: Sequence[int],
        trials_per_class: int,
        protocol: Protocol,
        introduce: bool = False,
        seed: int | str | None = None,
    ) -> None:
        super().__init__(protocol)
        self._codes = list(codes)
        self._random = random.Random(seed)
        self.total = self.planned = trials_per_class * len(codes)
        self.gives_cues = True
        # Shuffled in rounds, so that a run stopped early is still balanced and slow drift favours no class.
        self._order: deque[int] = deque()
        for first in range(0, trials_per_class, _ROUND):
            some = list(range(len(codes))) * min(_ROUND, trials_per_class - first)
            self._order += self._random.sample(some, len(some))
        self._past: list[int] = []
        self._practice: deque[int] = deque()
        self._before_practice: deque[tuple[Phase, float]] = deque()
        if introduce:
            self._practice.extend(number % len(codes) for number in range(protocol.practice_trials))
            if protocol.instructions_s:
                self._before_practice.append((Phase.INSTRUCTIONS, protocol.instructions_s))
            if self._practice and protocol.ready_s:
                self._before_practice.append((Phase.PRACTICE, protocol.ready_s))
        self._before_trials = deque([(Phase.READY, protocol.ready_s)])
        if protocol.rest_s:
            self._before_trials.appendleft((Phase.REST, protocol.rest_s))
        self.phase = Phase.READY
        self._rested_at = 0

    def advance(self, now_s: float, heard: Sequence[Event]) -> list[int]:
        protocol = self.protocol
        if self.paused and (markers := self.spoil(now_s)):
            return markers
        if self.paused and self.phase not in (Phase.SPOILED, Phase.PAUSED, Phase.DONE) and self._order:
            return self._enter(Phase.PAUSED, now_s)
        if now_s < self._until_s or self.phase is Phase.DONE or (self.paused and self.phase is Phase.PAUSED):
            return []
        match self.phase:
            case Phase.CROSS if protocol.beep_s:
                return self._enter(Phase.BEEP, now_s + protocol.beep_s, events.BEEP)
            case Phase.CROSS | Phase.BEEP:
                self.target = (self._practice or self._order)[0]
                return self._enter(Phase.CUE, now_s + protocol.cue_s, self._codes[self.target])
            case Phase.CUE:
                return self._enter(Phase.TASK, now_s + protocol.task_s, events.FEEDBACK)
            case Phase.TASK | Phase.SPOILED:
                if self.phase is Phase.TASK:
                    target = (self._practice or self._order).popleft()
                    if not self.practising:
                        self._past.append(target)
                        self.done += 1
                return self._enter(Phase.BETWEEN, now_s + self._random.uniform(*protocol.between_s), events.TRIAL_END)
            case Phase.PAUSED:
                return self._enter(Phase.READY, now_s + protocol.ready_s)
        return self._next_step(now_s)

    def spoil(self, now_s: float) -> list[int]:
        if self.phase not in IN_TRIAL:
            return []
        self._order.rotate(-1)  # Not next, where the participant would expect it.
        self.target = None
        return self._enter(Phase.SPOILED, now_s + SPOILED_S, events.REJECTED)

    def _next_step(self, now_s: float) -> list[int]:
        self.target, self.practising = None, bool(self._practice)
        steps = self._before_practice if self._before_practice or self._practice else self._before_trials
        if steps:
            phase, seconds = steps.popleft()
            if phase is Phase.REST:
                return self._enter(phase, now_s + seconds, events.REST_BLOCK)
            return self._enter(phase, now_s + seconds)
        if not self._order:
            return self._enter(Phase.DONE, now_s)
        if self.done - self._rested_at >= self.protocol.trials_per_block:
            self._rested_at = self.done
            return self._enter(Phase.BREAK, now_s + self.protocol.break_s)
        coming = [self._order.popleft() for _ in range(min(len(self._order), _ROUND * len(self._codes)))]
        self._order.extendleft(reversed(_mixed(self._past, coming, len(self._codes))))
        until_s = now_s + self.protocol.cross_s
        if self.practising:
            return self._enter(Phase.CROSS, until_s, events.TRIAL_START, events.REJECTED, events.CROSS)
        return self._enter(Phase.CROSS, until_s, events.TRIAL_START, events.CROSS)


def _mixed(before: list[int], coming: list[int], n_classes: int) -> list[int]:
    """The coming classes, shuffled again while the verdict would find that they follow time, wherever the run ends.

    It draws from a generator of its own, so the pauses of a seed stay as they are.
    """
    generator = np.random.default_rng(coming)
    for _ in range(_MOST_SHUFFLES):
        order = np.array([*before, *coming])
        ends = (order[:n] for n in range(len(before) + 1, len(order) + 1))
        if not any(np.bincount(part, minlength=n_classes).min() >= _ROUND and follows_time(part) for part in ends):
            break
        coming = generator.permutation(coming).tolist()
    return coming


class Following(Script):
    """Free control that shows, and scores, any cues that arrive on the stream's own markers."""

    def __init__(self, codes: Sequence[int], protocol: Protocol) -> None:
        super().__init__(protocol)
        self._codes = list(codes)
        self._coming: deque[int] = deque(maxlen=1)
        self._cued_at_s: float | None = None
        self._lengths_s: deque[float] = deque(maxlen=5)

    @property
    def allowed_s(self) -> float:
        """As long as the stream's last trials allowed, and at most the protocol's."""
        if not self._lengths_s:
            return self.protocol.task_s
        after_the_cue_s = statistics.median(self._lengths_s) - self.protocol.cue_s
        return min(max(after_the_cue_s, _SHORTEST_TASK_S), self.protocol.task_s)

    def advance(self, now_s: float, heard: Sequence[Event]) -> list[int]:
        for event in heard:
            if event.code in self._codes or event.code in _ENDS_A_TRIAL:
                self._end_of_trial(now_s)
            if event.code in self._codes:
                self._coming.append(self._codes.index(event.code))
                self._cued_at_s = now_s
        if self.phase is Phase.CUE and now_s >= self._until_s:
            self.phase = Phase.TASK
            if self._until_s:
                self._until_s = now_s + self.protocol.task_s
        elif self.phase is Phase.TASK and now_s >= self._until_s:
            self.phase = Phase.FREE
            self.target = None
            self.done += 1
        elif self.phase is Phase.FREE and self._coming:
            self.phase = Phase.CUE
            self.target = self._coming.pop()
            self._until_s = now_s + self.protocol.cue_s
        return []

    def _end_of_trial(self, now_s: float) -> None:
        """The trial under way is over, and is scored before any other begins."""
        if self._cued_at_s is not None and now_s > self._cued_at_s:
            self._lengths_s.append(now_s - self._cued_at_s)
        self._cued_at_s = None
        self._until_s = 0.0

    def spoil(self, now_s: float) -> list[int]:
        self.phase = Phase.FREE
        self.target = None
        return []
