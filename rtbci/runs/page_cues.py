"""Trials that a page gives: its cues and outcomes become the run's script, and markers in the recording."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from rtbci.decoding import events
from rtbci.decoding.events import Event
from rtbci.dsp.hops import HOP_S
from rtbci.errors import listing
from rtbci.intake.markers import LONGEST_TRIAL_S
from rtbci.records.record import RunRecord
from rtbci.records.trials import Outcome
from rtbci.runs.scripts import IN_TRIAL, SPOILED_S, Following, Phase
from rtbci.study.protocol import Protocol

if TYPE_CHECKING:
    from rtbci.live.page_server import Page, PageMessage, PageServer

_LEAST_BETWEEN_CUES_S = 0.5
_AFTER_THE_LAST_S = 1.0


class PageCues(Following):
    """Free control that follows the stream's cues until a page gives one, and from then on only those of pages.

    A trial belongs to the page that cued it. It ends with that page's outcome. A hidden tab's timers are slow, so it
    also ends at the next cue or after 8 s, and is then scored as a stream's trial is. If the page goes, it is rejected.
    """

    def __init__(self, classes: Mapping[str, int], protocol: Protocol, planned: int = 0) -> None:
        super().__init__(list(classes.values()), protocol)
        self.server: PageServer | None = None
        self.planned = planned
        self._names = [name.casefold() for name in classes]
        self._page: Page | None = None
        self._page_server: PageServer | None = None
        self._cue_s = -math.inf
        self._ending = False

    @property
    def scored_s(self) -> float:
        return self.protocol.task_s if self.gives_cues else math.inf

    def advance(self, now_s: float, heard: Sequence[Event]) -> list[int]:
        if self._page and self.phase in IN_TRIAL:
            return self._advance_trial(now_s)
        if self.phase is Phase.SPOILED:
            return self._enter(Phase.FREE, 0.0, events.TRIAL_END) if now_s >= self._until_s else []
        if self.planned and self.done >= self.planned:
            refuse_messages(self.server, "The run's trials are done.")
            return self._enter(Phase.DONE, now_s) if now_s >= self._until_s else []
        if cue := self._next_message(now_s):
            return self._begin_trial(cue, now_s)
        return [] if self.gives_cues or self.planned else super().advance(now_s, heard)

    def cut_short(self) -> None:
        if not self.gives_cues:
            super().cut_short()

    def spoil(self, now_s: float) -> list[int]:
        if not self.gives_cues:
            return super().spoil(now_s)
        self.target = None
        return self._enter(Phase.SPOILED, now_s + SPOILED_S, events.REJECTED)

    def tell_outcome(self, record: RunRecord) -> None:
        """Once its trial is over, tell the page how the record has it."""
        if self._page and self._page_server and self.phase not in IN_TRIAL:
            trial = record.trials[-1]
            outcome = {"trial": trial.number, "outcome": str(trial.outcome), "reason": trial.reason}
            self._page_server.tell(self._page, outcome | {"blinded": record.blinded})
            self._page = None

    def _begin_trial(self, cue: "PageMessage", now_s: float) -> list[int]:
        assert self.server
        self.server.inbox.popleft()
        self.gives_cues = True
        self._page, self._page_server = cue.page, self.server
        self._cue_s = now_s
        self._ending = False
        self.outcome = None
        self.target = self._names.index(cue.value.casefold())
        return self._enter(Phase.CUE, now_s + self.protocol.cue_s, events.TRIAL_START, self._codes[self.target])

    def _advance_trial(self, now_s: float) -> list[int]:
        """Each step changes the phase once at most, so even a trial that ends in its cue passes through its task."""
        message = None if self._ending else self._next_message(now_s)
        gone = self.server is not self._page_server or (message and message.kind == "gone")
        if (gone or self.paused) and not self._ending:
            self.why_spoiled = "its page had gone" if gone else "paused"
            return self.spoil(now_s)
        if message and self.server:
            self._ending = True  # A cue stays in the inbox, and begins the next trial.
            self._until_s = self._cue_s + HOP_S
            if message.kind == "end":
                self.outcome = Outcome(self.server.inbox.popleft().value)
        if now_s < self._until_s:
            return []
        if self.phase is Phase.CUE:
            longest_s = max(LONGEST_TRIAL_S, self.protocol.cue_s + self.protocol.task_s)
            return self._enter(Phase.TASK, now_s if self._ending else self._cue_s + longest_s, events.FEEDBACK)
        self.target = None
        self.done += 1
        return self._enter(Phase.FREE, now_s + _AFTER_THE_LAST_S, events.TRIAL_END)

    def _next_message(self, now_s: float) -> "PageMessage | None":
        """The first in the inbox that bears on the script. Those before it are refused, or mean nothing."""
        while self.server and self.server.inbox:
            message = self.server.inbox[0]
            if message.kind == "gone":
                if message.page is self._page:
                    return message
            elif refusal := self._why_not(message, now_s):
                self.server.tell(message.page, {"error": refusal})
            else:
                return message
            self.server.inbox.popleft()
        return None

    def _why_not(self, message: "PageMessage", now_s: float) -> str:
        if self.phase in IN_TRIAL and message.page is not self._page:
            return (
                "Another page's trial is under way." if self._page else "A trial of the stream's markers is under way."
            )
        if message.kind == "end":
            return "" if self._page else "No trial is under way."
        if message.value.casefold() not in self._names:
            return f'There is no class "{message.value}". The classes are: {listing(self._names)}.'
        if now_s - self._cue_s < _LEAST_BETWEEN_CUES_S:
            return f"Cues are too frequent: they must be {_LEAST_BETWEEN_CUES_S:g} s apart at least."
        return "The operator has paused the run." if self.paused else ""


def refuse_messages(server: "PageServer | None", why: str) -> None:
    """Empty the inbox, and tell each sender why."""
    while server and server.inbox:
        if (message := server.inbox.popleft()).kind != "gone":
            server.tell(message.page, {"error": why})
