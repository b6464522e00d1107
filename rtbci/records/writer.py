"""Keeping a run's record up to date, in memory and on disk. The disk is written by a thread of its own."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime
from itertools import takewhile
from pathlib import Path
from typing import Any, Literal

from rtbci import __version__, storage
from rtbci.decoding import events
from rtbci.decoding.events import Event
from rtbci.decoding.profile import Profile
from rtbci.dsp.hops import HOP_S
from rtbci.errors import InputError, explain, notice
from rtbci.formats.gdf_header import UNFINISHED
from rtbci.live.loop import LiveLoop
from rtbci.live.pipeline import Status
from rtbci.records.record import (
    ESTIMATOR,
    Alarm,
    Change,
    FeedbackOptions,
    OutputsUsed,
    ProfileUsed,
    RunRecord,
    StreamUsed,
)
from rtbci.records.trials import PRACTICE, LiveScore, Outcome, TrialRecord
from rtbci.study.design import Allocation
from rtbci.study.protocol import Protocol, Step
from rtbci.training.transfer import starter


class Logbook:
    """Without a `recording`, nothing is written. `source` says how to choose the same source again."""

    def __init__(
        self,
        recording: Path | None,
        *,
        kind: Literal["calibration", "feedback"],
        participant: str,
        classes: dict[str, int],
        protocol: Protocol,
        task: FeedbackOptions | None,
        trials_per_class: int,
        step: Step | None,
        allocation: Allocation,
        source: dict[str, Any] | None = None,
    ) -> None:
        self.recording, self._source = recording, source or {}
        self.record = RunRecord(
            kind=kind,
            participant=participant,
            started=datetime.now().astimezone().isoformat(timespec="milliseconds"),
            software=f"rtbci {__version__}",
            recording=recording.name if recording else "",
            classes=classes,
            protocol=protocol,
            task=task,
            trials_per_class=trials_per_class,
            step=step,
            group=allocation.group,
            sham=allocation.sham and task is not None,
            blinded=allocation.blinded and task is not None,
        )
        self.active_s = 0.0
        self._trial: TrialRecord | None = None
        self._early: list[Event] = []
        self._disk = ThreadPoolExecutor(1, "rtbci-logbook")
        self._failed = False

    def begin(self, loop: LiveLoop) -> None:
        """The stream is known, and its first samples have come."""
        stream = loop.status.stream
        assert stream
        self.record.stream = StreamUsed(
            name=stream.header.name,
            sample_rate=stream.sample_rate,
            channels=stream.labels,
            original_channels=stream.original_labels,
            kinds=[channel.kind for channel in stream.channels],
            simulated=stream.header.simulated,
            stand_in=stream.header.stand_in,
            channel_names=stream.given_names,
            corrected_kinds=stream.given_kinds,
            microvolts=loop.options.microvolts,
            source=self._source or {"stream": loop.options.name or stream.header.name},
        )
        self.record.profile = self._keep(loop.output.profile) if loop.output else None
        if self.recording:
            self._later(storage.remember, self.recording)
        self._save()

    def begin_trial(self) -> None:
        """A trial starts."""
        self._trial = TrialRecord(number=len(self.record.trials) + 1)
        self.record.trials.append(self._trial)
        self._save()

    def cue(self, target: int, scale: float | None, cursor_speed: float | None) -> None:
        """The trial's class is shown, and its feedback will be as the task now stands."""
        if self._trial:
            self._trial.class_name, self._trial.code = list(self.record.classes.items())[target]
            self._trial.scale = self.record.scale = scale
            self._trial.cursor_speed = cursor_speed
            self._save()

    def end_trial(self, outcome: Outcome, reason: str = "", real_outcome: Outcome | None = None) -> None:
        """The trial is over. A rejected one has a reason."""
        if self._trial:
            self._trial.outcome = outcome
            self._trial.reason = reason
            self._trial.real_outcome = real_outcome
            self._trial = None
            self.record.score = LiveScore.of(self.record.tally, self.active_s)
            self._save()

    def place(self, heard: Sequence[Event]) -> None:
        """Give trials and changes the samples on which their markers fell."""
        early, self._early = self._early, []
        for event in (*early, *heard):
            if event.code in self.record.classes.values():
                if waiting := self._awaiting(event.code):
                    waiting.cue_sample = event.sample
                elif not self.record.trials_per_class:  # A stream's own cue may come before its trial has begun.
                    self._early = [event]
            elif event.code == events.REPEAT and self.record.trials:
                self.record.trials[-1].repeat = True
            elif event.code == events.NEW_PROFILE:
                for change in [own for own in self.record.changes if own.profile and own.sample is None][:1]:
                    change.sample = event.sample
            elif event.code in (events.FREEZE, events.ADAPT):
                self.change(Change(sample=event.sample, adapting=event.code == events.ADAPT))

    def change(self, change: Change) -> None:
        """Something was changed during the run."""
        self.record.changes.append(change)
        self._save()

    def change_outputs(self, used: OutputsUsed) -> None:
        """The output goes elsewhere from now on. That it goes over LSL alone needs no entry at first."""
        if self.record.outputs or used.send or used.keys or used.confined:
            self.record.outputs.append(used)
            self._save()

    def change_profile(self, profile: Profile) -> None:
        """Another profile is about to take over."""
        self.change(Change(profile=self._keep(profile)))

    def alarm(self, channel: str, verdict: str, sample: int, seconds: float) -> None:
        """A channel has been bad for a little longer."""
        alarm = self._alarm(channel, verdict, sample)
        alarm.seconds = round(alarm.seconds + seconds, 2)

    def count_unanswered(self, status: Status) -> None:
        """Keep an alarm for each way in which a user's estimator has failed, as long as the hops that it cost."""
        for cause, hops in status.unanswered.items():
            self._alarm(ESTIMATOR, cause, status.n_samples).seconds = round(hops * HOP_S, 1)

    def close(self, status: Literal["finished", "stopped", "failed"]) -> None:
        """Write it a last time. A run that never had a signal leaves nothing behind."""
        self.record.status = status
        self._save()
        self._disk.shutdown()
        if self.recording and not self.record.stream:
            with suppress(OSError):
                storage.remove(storage.record_path(self.recording))

    def _alarm(self, channel: str, verdict: str, sample: int) -> Alarm:
        """The alarm of this kind, which begins at `sample` if it is new."""
        for known in self.record.alarms:
            if (known.channel, known.verdict) == (channel, verdict):
                return known
        self.record.alarms.append(Alarm(channel=channel, verdict=verdict, sample=sample))
        self._save()
        return self.record.alarms[-1]

    def _awaiting(self, code: int) -> TrialRecord | None:
        """The trial whose cue this is. Cues are placed in order, but some seconds late where the stamps are in doubt.

        A cue that fell in a gap is never placed, and its trial is rejected.
        """
        unplaced = list(takewhile(lambda trial: trial.cue_sample is None, reversed(self.record.trials)))
        fitting = [trial for trial in reversed(unplaced) if trial.code == code]
        sound = [trial for trial in fitting if trial.reason in ("", PRACTICE, UNFINISHED)]
        return sound[0] if sound else fitting[-1] if fitting else None

    def _keep(self, profile: Profile) -> ProfileUsed:
        """A profile that has no file of its own is saved beside the recording, which needs it to be decoded again.

        One with a user's estimator cannot be, and is described instead.
        """
        if profile.scorer:
            words = profile.estimator_in_words()
            return ProfileUsed(
                name=profile.name, file="", sha256=profile.sha256, method=profile.recipe.name, estimator=words
            )
        file = str(profile.path or "")
        if self.recording and not file:
            path = self.recording.with_suffix(f".profile-{len(self.record.profiles) + 1}.rtbci")
            self._later(profile.save, path)
            file = path.name
        method = "auto" if profile.recipe.name == starter.NAME else profile.recipe.name
        return ProfileUsed(name=profile.name, file=file, sha256=profile.sha256, method=method)

    def _save(self) -> None:
        if self.recording and self.record.stream:
            self._later(self._write, storage.record_path(self.recording), self.record.model_copy(update=self._lists()))

    def _lists(self) -> dict[str, Any]:
        """Only the last entries still change, so the others need no copy."""
        lists = {name: getattr(self.record, name) for name in ("trials", "changes", "alarms", "outputs")}
        return {name: own[:-2] + [entry.model_copy() for entry in own[-2:]] for name, own in lists.items()}

    def _write(self, path: Path, record: RunRecord) -> None:
        with storage.write_atomically(path) as file:
            file.write(record.as_text())

    def _later(self, write: Callable[..., object], *arguments: object) -> None:
        def attempt() -> None:
            try:
                write(*arguments)
            except (OSError, InputError) as error:
                if not self._failed:
                    notice(
                        f"The run's record could not be written, and is tried again after each trial: {explain(error)}"
                    )
                self._failed = True

        self._disk.submit(attempt)
