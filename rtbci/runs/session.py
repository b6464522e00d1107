"""A participant in the chair: their next run, the source that is switched on, and the check of its signal."""

from dataclasses import replace
from typing import Any

from rtbci.errors import InputError, explain
from rtbci.intake.channels import Channel, Kind, describe
from rtbci.live.loop import LiveLoop
from rtbci.live.pipeline import RECENT_S
from rtbci.live.quality import Quality
from rtbci.live.watch import Watch
from rtbci.runs.description import ChannelChoice, RunDescription
from rtbci.runs.engine import Run
from rtbci.runs.starting import Checked, start_run
from rtbci.sources.source import Source, SourceChoice
from rtbci.training.transfer.starter import has_starter, why_no_starter
from rtbci.training.verdict import made_up_origin


class Session:
    """Prepare runs. The source outlives the loops that listen to it and the runs that read from it.

    `description` is replaced at each choice. Its source and channels count as chosen from the first, so that they do
    not change when the participant does.
    """

    def __init__(self, description: RunDescription, source: Source | None = None) -> None:
        self.description = description.choose(source=description.source, channels=description.channels)
        self.source = source
        self.loop: LiveLoop | None = None
        self.watch: Watch | None = None

    def choose(self, **choices: Any) -> None:
        """Add choices to the description."""
        self.description = self.description.choose(**choices)

    def choose_source(self, choice: SourceChoice) -> bool:
        """Take this source; returns whether it is another. What was said of the last one's channels is dropped."""
        before = self.description.source
        if (choice := replace(choice, microvolts=before.microvolts)) == before:
            return False
        self.switch_off()
        if before.is_chosen:
            self.choose(channels=ChannelChoice())
        self.choose(source=choice)
        return True

    def switch_on(self) -> Source:
        """The source, started if need be."""
        self.source = self.source or Source(self.description.source)
        self.source.choice = self.description.source
        return self.source

    def listen(self) -> LiveLoop:
        """The loop that reads the source, started if need be. Raises whatever stopped it."""
        self.loop = loop = self.loop or LiveLoop(self.description.stream_options(self.switch_on()))
        if loop.error:
            raise loop.error
        if self.watch and self.watch.worker.problem:
            raise InputError(self.watch.worker.problem)
        if self.source and self.source.problem and not loop.has_signal:
            raise InputError(self.source.problem)
        status = loop.status
        if status.stream and status.started and not self.watch:
            channels = self.description.channels.for_source(status.stream.original_labels)
            self.choose(channels=channels)
            unused = channels.unused(loop.channels)
            eeg = [own.label for own in loop.channels if own.kind is Kind.EEG and own.label not in unused]
            self.watch = Watch(loop, channels.chosen or eeg, window_s=RECENT_S)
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
        if code != self.description.participant:
            self.choose(participant=code, recordings=())

    def set_unit(self, microvolts: float | None) -> None:
        """What one of the amplifier's values is worth; None to find out."""
        self.choose(source=replace(self.description.source, microvolts=microvolts))
        self.stop_listening()

    def why_no_feedback(self) -> str:
        """Why a calibration on this source cannot give feedback; empty if it can."""
        if not has_starter(self.description.classes):
            return "Feedback from the start is for left and right, and for rest with a hand, both hands or the feet."
        channels = self.listen().channels
        return why_no_starter(channels, self.description.channels.unused(channels) + self.flat_channels())

    def why_no_run(self) -> str:
        """Why the run's profile, or a starter, must not run on this source; empty if it may."""
        profile = self.description.profile
        loop = self.listen()
        if profile is None:
            return why_no_starter(loop.channels, self.description.channels.unused(loop.channels))
        if (origin := made_up_origin(profile.training)) and loop.header and not loop.header.simulated:
            return f"Profile {profile.name} was trained on {origin}, and this is a person's. Calibrate, or start now."
        try:
            profile.rows_in(loop.labels, "The source")
        except InputError as error:
            return explain(error)
        return ""

    def stop_listening(self) -> None:
        """Close the loop; the source stays on."""
        for part in (self.watch, self.loop):
            if part:
                part.close()
        self.loop = self.watch = None

    def start_calibration(self) -> Run:
        """Give cues on the source whose signal was just checked, and record them to a new file.

        Where the classes and the cap allow, a starter gives feedback, and each break replaces it by what the trials so
        far teach.
        """
        run, loop = self.description, self.listen()
        flat = self.flat_channels()  # The operator has seen these, and goes on without them.
        labels = [loop.labels[row] for row in run.rows_to_train(loop.channels) if loop.labels[row] not in flat]
        starter = run.starter_for(loop.status.stream, flat) if run.feedback and not self.why_no_feedback() else None
        self.stop_listening()
        return start_run(run, self.switch_on(), checked=Checked(labels, starter))

    def start_feedback(self, description: RunDescription) -> Run:
        """Start a run, whose owner takes the source over. A replay begins again, and is not recorded twice."""
        self.stop_listening()
        source = self.switch_on()
        source.rewind()
        run = start_run(description, source, record=not source.choice.replay)
        self.source = None
        return run

    def switch_off(self) -> None:
        """Close the loop and the source."""
        self.stop_listening()
        if self.source:
            self.source.close()
        self.source = None
