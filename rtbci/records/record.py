"""The record of a run, NAME.run.json: who did what with which profile, and how each trial ended."""

import hashlib
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, TypeAdapter

from rtbci import storage
from rtbci.decoding.profile import Profile
from rtbci.errors import InputError
from rtbci.intake.channels import Kind
from rtbci.live.serial_trigger import is_serial
from rtbci.options import validate
from rtbci.records.trials import LiveScore, RecordPart, Tally, TrialRecord
from rtbci.study.protocol import Protocol, Step
from rtbci.text import check_version, read_json
from rtbci.training.transfer import starter

FORMAT = "rtbci-run"
# All that earlier versions lack has a default. Version 2 added the scale, 3 the commands, and 4 the marks and pages.
VERSION = 4
ESTIMATOR = "estimator"  # In an alarm, in place of a channel.
BLINDED_WORDS = "This is what was shown. The study gives some participants sham feedback, so it is no sign of control"
RunStatus = Literal["running", "finished", "stopped", "failed"]
_BLINDED_BYTES = 4096
_MAX_BYTES = 64 * 2**20


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """How the output is fitted to the screen. The scale starts at `scale`, and follows the person unless fixed.

    `marks` has, for each class, the bar's length that gives its command. None leaves that to the profile.
    """

    gain: float = 1.0
    bias: tuple[float, float] = (0.0, 0.0)
    scale: float | None = None
    scale_fixed: bool = False
    marks: dict[str, float] | None = None


@dataclass(frozen=True)
class FeedbackOptions(Tuning):
    """A run's task, and the `Tuning` that it began with.

    `trials` is for each class, and 0 means free control. Delayed feedback shows only when the trial is over.
    """

    task: Literal["bar", "cursor"] = "bar"
    trials: int = 0
    delayed: bool = False
    positive_only: bool = False


class ProfileUsed(RecordPart):
    """`file` is a name beside the record, or a whole path. `sha256` is that of the file.

    A profile with a user's own `estimator` has no file, and these words stand for it.
    """

    name: str
    file: str
    sha256: str
    method: str | None = None
    estimator: str | None = None

    def find(self, beside: Path) -> Path:
        """The file that the run with this record or recording used, though the data folder was moved or copied.

        Raises InputError if it is gone or has changed.
        """
        if self.estimator:
            raise InputError(
                f"The run of {beside.name} was decoded by an estimator from Python, which is not stored. Its output "
                "is in the decisions.csv beside the recording."
            )
        name = re.split(r"[/\\]", self.file)[-1]  # The record may come from another system.
        folders = beside.parent, beside.resolve().parent.with_name("profiles"), storage.home() / "profiles"
        there = [path for path in (*(folder / name for folder in folders), beside.parent / self.file) if path.is_file()]
        for path in there:
            if hashlib.sha256(path.read_bytes()).hexdigest() == self.sha256:
                return path
        if there:
            raise InputError(f"{there[0]} has changed since the run of {beside.name}.")
        raise InputError(f"The run of {beside.name} used the profile {self.name}, which is not in {folders[-1]}.")


class StreamUsed(RecordPart):
    """The stream, and what the operator said of it. `source` is how to choose it again.

    `original_channels` are its own labels, which version 1 did not keep.
    """

    name: str
    sample_rate: float
    channels: list[str]
    kinds: list[Kind]
    simulated: bool
    channel_names: list[str] | None
    corrected_kinds: dict[int, Kind]
    microvolts: float | None
    source: dict[str, Any]
    original_channels: list[str] | None = None
    stand_in: bool = False

    @property
    def origin(self) -> str:
        """Whose EEG it is: participant, stand-in, simulated, or replayed from a file."""
        if self.simulated or self.stand_in:
            return "stand-in" if self.stand_in else "simulated"
        return "replayed" if self.source.get("replay") else "participant"


class Change(RecordPart):
    """From `sample` of the recording on, whichever of the rest is given."""

    sample: int | None = None
    gain: float | None = None
    bias: tuple[float, float] | None = None
    adapting: bool | None = None
    scale_fixed: bool | None = None
    marks: dict[str, float] | None = None
    profile: ProfileUsed | None = None


class Alarm(RecordPart):
    """A channel was bad for this many seconds in all, first at `sample`."""

    channel: str
    verdict: str
    sample: int
    seconds: float = 0.0


class OutputsUsed(RecordPart):
    """Where the output went beside LSL, from `sample` on. `confined` names those whose commands kept to the cue."""

    sample: int
    send: list[str]
    keys: str
    serve: int | None = None
    confined: list[str]


class CommandSent(RecordPart):
    """A command that left, once `sample` samples were decoded. `to` is where: "lsl", "keys", "page", or targets."""

    sample: int
    class_name: str = Field(validation_alias="class", serialization_alias="class")
    code: int
    to: list[str]

    @property
    def is_trigger(self) -> bool:
        """Whether it reached a serial port."""
        return any(map(is_serial, self.to))


class RunRecord(RecordPart):
    """`status` stays "running" if rtbci is killed. `scale` is the feedback's at the end.

    `step` is its place in the protocol's design. With `sham`, the score is of what was shown, and shows no control.
    It is `blinded` in a study that gives anyone sham feedback; nothing may then tell the operator `group` or `sham`.
    `commands` is None in a record from before they were kept. `played` has the file and the cue of each trial
    that a stand-in has played for this participant, in this run or before.
    """

    format: str = FORMAT
    version: int = VERSION
    kind: Literal["calibration", "feedback"]
    participant: str
    started: str
    status: RunStatus = "running"
    software: str
    recording: str
    classes: dict[str, int] = Field(min_length=2)
    stream: StreamUsed | None = None
    profile: ProfileUsed | None = None
    protocol: Protocol
    task: FeedbackOptions | None
    changes: list[Change] = Field(default_factory=list)
    alarms: list[Alarm] = Field(default_factory=list)
    trials: list[TrialRecord] = Field(default_factory=list)
    score: LiveScore | None = None
    trials_per_class: int | None = None
    scale: float | None = None
    step: Step | None = None
    group: str = ""
    sham: bool = False
    blinded: bool = False
    outputs: list[OutputsUsed] = Field(default_factory=list)
    commands: list[CommandSent] | None = None
    played: list[tuple[str, int]] = Field(default_factory=list)

    @property
    def tally(self) -> Tally:
        """The count of its trials."""
        return Tally(self.trials, max(len(self.classes), 2))

    @property
    def gave_cues(self) -> bool:
        """Whether rtbci gave the cues. A run that follows a stream's cues adds no markers."""
        return self.kind == "calibration" or bool(self.task and self.task.trials)

    @property
    def is_game(self) -> bool:
        """Whether a page gave cues."""
        return any(trial.from_page for trial in self.trials)

    def score_in_words(self) -> str:
        """The score so far, with all that a reader must know beside it."""
        tally = self.tally
        parts = [self.score.so_far() if self.status == "running" else str(self.score)] if self.score else []
        if commands := tally.commands.in_words():
            parts.append(commands)
        if tally.rejected:
            parts.append(f"Rejected: {tally.rejected}")
        if unanswered_s := sum(alarm.seconds for alarm in self.alarms if alarm.channel == ESTIMATOR):
            parts.append(f"The estimator gave no answer for {unanswered_s:.1f} s")
        if self.score and self.blinded:
            parts.append(BLINDED_WORDS)
        if self.score and self.stream and self.stream.simulated:
            parts.append("These are a stand-in's trials" if self.stream.stand_in else "The EEG is simulated")
        if tally.repeats:
            parts.append(f"It had played {tally.repeats} of them before, which flatters the score")
        return ". ".join(parts)

    def ended_with(self, profile: Profile | None, classes: dict[str, int], method: str) -> bool:
        """Whether its last decoder was this profile or, without one, a starter for these classes by this method."""
        if not self.profiles or self.classes != classes:
            return False
        last = self.profiles[-1]
        return (
            last.sha256 == profile.sha256 if profile else (last.name, last.method or method) == (starter.NAME, method)
        )

    @property
    def channels(self) -> list[str] | None:
        """The labels that the recording's channels had in the run."""
        return self.stream.channels if self.stream else None

    @property
    def profiles(self) -> list[ProfileUsed]:
        """Every profile, in the order of use."""
        return [own for own in (self.profile, *(change.profile for change in self.changes)) if own]

    def without_group(self) -> Self:
        """A copy that does not tell the participant's group, or whether the feedback was sham."""
        trials = [trial.model_copy(update={"real_outcome": None}) for trial in self.trials]
        hidden = {"group": "", "sham": False, "trials": trials, "protocol": self.protocol.without_groups()}
        return self.model_copy(update=hidden)

    def as_text(self) -> str:
        """The file's content."""
        document = self.model_dump(mode="json", by_alias=True)
        document["changes"] = [change.model_dump(mode="json", exclude_none=True) for change in self.changes]
        # With the json module, a long run's thousands of commands would hold up the live loop.
        return TypeAdapter(dict).dump_json(document, indent=1).decode() + "\n"

    def save(self, path: Path) -> None:
        """Write it whole, or not at all. If it is blinded, spaces round its size up, lest that tell the group."""
        text = self.as_text()
        with storage.write_atomically(path) as file:
            file.write(text + " " * (-len(text.encode()) % _BLINDED_BYTES if self.blinded else 0))


def load_record(path: Path) -> RunRecord:
    """Read and check a record. Raises InputError if it cannot be used."""
    document = read_json(path, "The run record", _MAX_BYTES)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a run record.")
    check_version(document, VERSION, str(path))
    return validate(RunRecord, document, f"The run record {path} is damaged")


def record_of(recording: Path) -> RunRecord | None:
    """The record beside a recording, if there is one that can be used."""
    with suppress(InputError):
        return load_record(storage.record_path(recording))
    return None
