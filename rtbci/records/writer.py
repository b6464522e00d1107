"""Keeping NAME.run.json up to date while its run goes on."""

import time
from bisect import insort
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any

from rtbci import storage
from rtbci.background import Worker
from rtbci.decoding import events
from rtbci.decoding.events import Event
from rtbci.decoding.profile import Profile
from rtbci.dsp.hops import HOP_S
from rtbci.formats.gdf_header import UNFINISHED
from rtbci.live.dispatch import Receipt, TrialCommand
from rtbci.live.loop import LiveLoop
from rtbci.records.record import (
    ESTIMATOR,
    Alarm,
    Change,
    CommandSent,
    OutputsUsed,
    ProfileUsed,
    RunRecord,
    RunStatus,
    StreamUsed,
)
from rtbci.records.trials import PRACTICE, FirstCommand, LiveScore, Outcome, TrialRecord
from rtbci.training.transfer import starter

_IDLE_S = 1.0
_LAST_PAUSES_S = (0.0, 0.2, 0.5)


def stream_used(loop: LiveLoop, source: dict[str, Any]) -> StreamUsed:
    """What a record says of the loop's stream. `source` is how it was chosen."""
    stream = loop.status.stream
    assert stream
    return StreamUsed(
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
        source=source,
    )


class RecordWriter:
    """Enter what happens into `record`, and write that beside the `recording`, if there is one.

    The disk is written by a thread of its own, which tries again for as long as it fails. What it still refuses at the
    end is put on another disk.
    """

    def __init__(self, recording: Path | None, record: RunRecord) -> None:
        self.record = record
        self.active_s = 0.0
        self._recording = recording
        self._trial: TrialRecord | None = None
        self._cues_s: dict[int, float] = {}
        self._early: list[Event] = []
        self._unwritten: dict[Path, Callable[[Path], None]] = {}
        self.worker = Worker(
            "record-writer",
            self._write,
            finish=self._finish,
            failure="The run's record or its profile cannot be written, and waits in memory",
            recovery="The run's record is written again.",
            holds_exit=True,
        )
        self.worker.start()

    def begin(self, stream: StreamUsed, profile: Profile | None) -> None:
        """Enter the stream and the first profile. Nothing is written before this."""
        self.record.stream = stream
        self.record.profile = self._keep(profile) if profile else None
        if self._recording:
            storage.remember(self._recording)
        self._save()

    def begin_trial(self) -> None:
        """A trial starts."""
        self._trial = TrialRecord(number=len(self.record.trials) + 1)
        self.record.trials.append(self._trial)
        self._save()

    def cue(self, target: int, scale: float | None, cursor_speed: float | None, *, from_page: bool = False) -> None:
        """The trial's class is shown, and its feedback will be as the task now stands."""
        if self._trial:
            self._trial.class_name, self._trial.code = list(self.record.classes.items())[target]
            self._trial.scale = self.record.scale = scale
            self._trial.cursor_speed = cursor_speed
            self._trial.from_page = from_page
            self._save()

    def await_command(self, cue_s: float, *, has_one: bool) -> None:
        """Count the commands of the trial whose cue came at this time. `has_one` says whether its class has any."""
        if self._trial:
            self._cues_s[self._trial.number] = cue_s
            self._trial.first_command = FirstCommand.MISSING if has_one else FirstCommand.QUIET
            if self.record.outputs and self.record.outputs[-1].confined:
                self._trial.let_through = self._trial.held_back = 0

    def end_trial(self, outcome: Outcome, reason: str = "", real_outcome: Outcome | None = None) -> None:
        """The trial is over. A rejected one has a reason."""
        if self._trial:
            self._trial.outcome = outcome
            self._trial.reason = reason
            self._trial.real_outcome = real_outcome
            self._trial = None
            self.record.score = LiveScore.of(self.record.tally, self.active_s)
            self._save()

    def follow(self, heard: Sequence[Event], loop: LiveLoop) -> None:
        """Enter the live loop's news: where markers fell, which commands left, and an estimator's failures."""
        self._place(heard)
        while loop.output and loop.output.dispatch.receipts:
            self._enter_command(loop.output.dispatch.receipts.popleft(), loop.sample_rate)
        while loop.output and loop.output.dispatch.trial_commands:
            self._count_command(loop.output.dispatch.trial_commands.popleft())
        for cause, hops in loop.status.unanswered.items():
            self._alarm(ESTIMATOR, cause, loop.status.n_samples).seconds = round(hops * HOP_S, 1)

    def change(self, change: Change) -> None:
        """Something was changed during the run."""
        self.record.changes.append(change)
        self._save()

    def change_outputs(self, used: OutputsUsed) -> None:
        """The output goes elsewhere from now on. That it goes over LSL alone needs no entry at first."""
        if self.record.outputs or used.send or used.keys or used.serve or used.confined:
            self.record.outputs.append(used)
            self._save()

    def change_profile(self, profile: Profile) -> None:
        """Another profile is about to take over."""
        self.change(Change(profile=self._keep(profile)))

    def alarm(self, channel: str, verdict: str, sample: int, seconds: float) -> None:
        """A channel has been bad for a little longer."""
        alarm = self._alarm(channel, verdict, sample)
        alarm.seconds = round(alarm.seconds + seconds, 2)

    def close(self, status: RunStatus, scale: float | None) -> None:
        """Write it a last time, with the feedback's last scale. A run that never had a signal leaves nothing behind."""
        self.record.status = status
        self.record.scale = scale
        self._save()
        self.worker.close()
        if self._recording and not self.record.stream:
            with suppress(OSError):
                storage.remove(storage.record_path(self._recording))

    def _place(self, heard: Sequence[Event]) -> None:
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

    def _enter_command(self, receipt: Receipt, sample_rate: float) -> None:
        """A command has one entry, though it may reach its places at different times."""
        assert self.record.commands is not None
        name, code = list(self.record.classes.items())[receipt.index_of_class]
        sample = round(receipt.time_s * sample_rate)
        since = takewhile(lambda command: command.sample >= sample, reversed(self.record.commands))
        command = next((command for command in since if (command.sample, command.code) == (sample, code)), None)
        if not command:
            command = CommandSent(sample=sample, class_name=name, code=code, to=[])
            insort(self.record.commands, command, key=lambda command: command.sample)
        if receipt.to not in command.to:
            command.to = [*command.to, receipt.to]
            self._save()

    def _count_command(self, command: TrialCommand) -> None:
        trial = self.record.trials[command.trial - 1]
        cued = list(self.record.classes)[command.index_of_class] == trial.class_name
        if trial.command_s is None:
            trial.first_command = FirstCommand.RIGHT if cued else FirstCommand.WRONG
            trial.command_s = round(command.time_s - self._cues_s[trial.number], 2)
        if command.confined:
            trial.let_through = (trial.let_through or 0) + cued
            trial.held_back = (trial.held_back or 0) + (not cued)
        self._save()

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
        if self._recording and not file:
            path = self._recording.with_suffix(f".profile-{len(self.record.profiles) + 1}.rtbci")
            self._unwritten[path] = profile.save
            file = path.name
        method = "auto" if profile.recipe.name == starter.NAME else profile.recipe.name
        return ProfileUsed(name=profile.name, file=file, sha256=profile.sha256, method=method)

    def _save(self) -> None:
        """Hand a copy to the thread. Only the last entries of a list still change, so the others need none."""
        if self._recording and self.record.stream:
            lists = {
                name: getattr(self.record, name) for name in ("trials", "changes", "alarms", "outputs", "commands")
            }
            copies = {
                name: entries[:-2] + [last.model_copy() for last in entries[-2:]] for name, entries in lists.items()
            }
            self._unwritten[storage.record_path(self._recording)] = self.record.model_copy(update=copies).save
            self.worker.wake()

    def _write(self) -> float:
        """Write each file that waits. One that fails waits again, unless a newer version of it does."""
        failure = None
        for path in list(self._unwritten):
            write = self._unwritten.pop(path)
            try:
                write(path)
            except Exception as error:
                self._unwritten.setdefault(path, write)
                failure = error
        if failure:
            raise failure
        return _IDLE_S

    def _finish(self) -> str:
        for pause_s in _LAST_PAUSES_S:
            time.sleep(pause_s if self.worker.problem else 0)
            self.worker.attempt()
        return " ".join(storage.rescue_file(path, write) for path, write in self._unwritten.items())
