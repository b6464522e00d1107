"""Judging the equipment during a run: what spoils a trial, and what the record notes as an alarm."""

from collections.abc import Iterator, Sequence

from rtbci.decoding import events
from rtbci.decoding.events import Event
from rtbci.decoding.interpolation import most_interpolated
from rtbci.errors import listing
from rtbci.live.health import LASTING_ARTIFACT_S, UNLIKE_TRAINING
from rtbci.live.loop import LiveLoop
from rtbci.live.quality import Quality
from rtbci.live.watch import Watch


class SignalFaults:
    """Detect the faults of the signal that spoil the trial under way, and those that the record notes."""

    def __init__(self, loop: LiveLoop, watch: Watch) -> None:
        self._loop = loop
        self._watch = watch
        self._losses = self._trial_from = 0

    @property
    def no_signal(self) -> bool:
        """Whether there is nothing to decode, so that no trial should begin."""
        return not self._loop.has_signal or bool(self._loop.status.dead)

    def begin_trial(self) -> None:
        """A gap that is found from now on, but lies earlier, is not this trial's."""
        self._trial_from = self._loop.status.n_samples

    def spoiling(self, heard: Sequence[Event]) -> str:
        """Why a trial that is under way must be rejected, for what is wrong now or was since the last tick."""
        loop, status = self._loop, self._loop.status
        lost_since = status.losses != self._losses
        self._losses = status.losses
        if not loop.has_signal:
            return "the signal was lost"
        if status.dead or lost_since:
            return f"{listing(status.dead, 6) if status.dead else 'a channel'} was flat or missing"
        bearable = most_interpolated(len(self._watch.qualities))
        if loop.output and not loop.output.profile.recipe.interpolation:
            bearable = 0
        if len(worsened := self._watch.worsened) > bearable:
            return f"{listing(worsened, 6)} was noisy"
        gaps = [event for event in heard if event.code == events.GAP and event.sample >= self._trial_from]
        return "samples were lost" if gaps else ""

    def alarms(self) -> Iterator[tuple[str, str]]:
        """Each channel that is bad now, with its verdict. A lasting artifact is the decoder's."""
        for channel, quality in self._watch.channels:
            if quality is not Quality.GOOD:
                yield channel.label, quality.verdict
        if (status := self._loop.status).artifact_s >= LASTING_ARTIFACT_S:
            yield "decoder", f"Artifact: {status.artifact_cause or UNLIKE_TRAINING}"
