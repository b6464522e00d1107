"""A simulated participant or a stand-in giving itself cues, without end."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import CROSS, FEEDBACK, LEFT_AND_RIGHT, TRIAL_END, TRIAL_START, Event
from rtbci.simulation.participant import Responder

TRIAL_S = 8.0
_HANDS = tuple(LEFT_AND_RIGHT.values())


class SelfCued:
    """Trials of 8 s, each class once a round in random order: cross at 0 s, cue at 2 s, end at 6.5 s."""

    def __init__(self, participant: Responder, codes: Sequence[int] = _HANDS, seed: int | None = None) -> None:
        self._participant = participant
        self._codes = codes
        self._random = np.random.default_rng(seed)
        self._coming: deque[Event] = deque()
        self._sample = self._trials = 0

    def next(self, n: int) -> tuple[Array, list[Event]]:
        """`n` samples, and their events counted from the first of them."""
        first, pieces = self._sample, []
        events: list[Event] = []
        while True:
            if not self._coming:
                self._plan_round()
            until = min(self._coming[0].sample, first + n)
            pieces.append(self._participant.generate(until - self._sample))
            self._sample = until
            if until == first + n:
                return np.hstack(pieces), events
            events.append(self._coming.popleft()._replace(sample=until - first))
            self._participant.see(events[-1].code)

    def _plan_round(self) -> None:
        for cue in self._random.permutation(self._codes).tolist():
            for time_s, code in ((0, TRIAL_START), (0, CROSS), (2, cue), (3.25, FEEDBACK), (6.5, TRIAL_END)):
                self._coming.append(
                    Event(round((self._trials * TRIAL_S + time_s) * self._participant.sample_rate), code)
                )
            self._trials += 1
