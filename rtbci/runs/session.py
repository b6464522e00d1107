"""A participant in the chair: the plan, the source that is switched on, and the check of its signal."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from rtbci.decoding.events import LEFT_AND_RIGHT
from rtbci.decoding.profile import Profile
from rtbci.errors import InputError
from rtbci.intake.channels import Channel, Kind, describe
from rtbci.live.loop import LiveLoop, StreamOptions
from rtbci.live.pipeline import RECENT_S
from rtbci.live.quality import Quality
from rtbci.live.watch import Watch
from rtbci.runs.calibration import Plan
from rtbci.sources.source import Source, SourceChoice
from rtbci.training.transfer.starter import has_starter, why_no_starter
from rtbci.training.verdict import made_up_origin


class Session:
    """The source outlives the loops that listen to it and the runs that read from it."""

    def __init__(self, plan: Plan, choice: SourceChoice) -> None:
        self.plan = plan
        self.choice = choice
        self.source: Source | None = None
        self.loop: LiveLoop | None = None
        self.watch: Watch | None = None

    def choose(self, choice: SourceChoice) -> bool:
        """Take this source; returns whether it is another. What was said of the last one's channels is dropped."""
        if replace(choice, microvolts=self.choice.microvolts) == self.choice:
            return False
        self.switch_off()
        if self.choice.stream or self.choice.simulated or self.choice.replay or self.choice.board:
            self.plan.forget_channels()
        self.choice = replace(choice, microvolts=self.choice.microvolts)
        return True

    def switch_on(self) -> Source:
        """The source, started if need be."""
        self.source = self.source or Source(self.choice)
        self.source.choice = self.choice
        return self.source

    def stream_options(self) -> StreamOptions:
        """How a live loop finds the source, and what the operator said of its channels."""
        plan = self.plan
        return replace(
            self.switch_on().options(), channel_names=plan.channel_names, kinds=plan.kinds, named_for=plan.named_for
        )

    def listen(self) -> LiveLoop:
        """The loop that reads the source, started if need be. Raises whatever stopped it."""
        self.loop = loop = self.loop or LiveLoop(self.stream_options())
        if loop.error:
            raise loop.error
        if self.source and self.source.problem and not loop.has_signal:
            raise InputError(self.source.problem)
        status = loop.status
        if status.stream and status.started and not self.watch:
            self.plan.keep_to(status.stream.original_labels)
            unused = self.plan.unused(loop.channels)
            eeg = [own.label for own in loop.channels if own.kind is Kind.EEG and own.label not in unused]
            self.watch = Watch(loop, self.plan.channels or eeg, window_s=RECENT_S)
        return loop

    def own_channels(self) -> list[Channel]:
        """The source's channels as it describes them; none until it has sent something."""
        loop = self.listen()
        return describe(loop.header.channels) if loop.header and self.watch else []

    def qualities(self) -> list[tuple[Channel, Quality]]:
        """The channels in use with their verdicts; none until there is enough signal."""
        return self.watch.channels if self.watch else []

    def flat_channels(self) -> list[str]:
        """The labels of those that are flat."""
        return [channel.label for channel, quality in self.qualities() if quality is Quality.FLAT]

    def set_participant(self, code: str) -> None:
        """What was recorded under another code stays that person's."""
        if code != self.plan.participant:
            self.plan.participant = code
            self.plan.recordings = []

    def set_unit(self, microvolts: float | None) -> None:
        """What one of the amplifier's values is worth; None to find out."""
        self.choice = replace(self.choice, microvolts=microvolts)
        self.stop_listening()

    def why_no_feedback(self) -> str:
        """Why a calibration on this source cannot give feedback; empty if it can."""
        if not has_starter(self.plan.classes or LEFT_AND_RIGHT):
            return "Feedback from the start is for left and right, and for rest with a hand, both hands or the feet."
        channels = self.listen().channels
        return why_no_starter(channels, self.plan.unused(channels) + self.flat_channels())

    def why_not(self, profile: Profile | None) -> str:
        """Why this profile, or a starter, must not run on this source; empty if it may."""
        loop = self.listen()
        if profile is None:
            return why_no_starter(loop.channels, self.plan.unused(loop.channels))
        if (origin := made_up_origin(profile.training)) and loop.header and not loop.header.simulated:
            return f"Profile {profile.name} was trained on {origin}, and this is a person's. Calibrate, or start now."
        try:
            profile.rows_in(loop.labels, "The source")
        except InputError as error:
            return str(error)
        return ""

    def stop_listening(self) -> None:
        """Close the loop; the source stays on."""
        for part in (self.watch, self.loop):
            if part:
                part.close()
        self.loop = self.watch = None

    @contextmanager
    def handing_over(self) -> Iterator[tuple[StreamOptions, Source]]:
        """The source, for a run that will switch it off, unless that fails to start. A replay begins again."""
        if self.choice.replay:
            self.switch_off()
        self.stop_listening()
        yield self.stream_options(), self.switch_on()
        self.source = None

    def switch_off(self) -> None:
        """Close the loop and the source."""
        self.stop_listening()
        if self.source:
            self.source.close()
        self.source = None
