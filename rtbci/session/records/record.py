"""The record of a run, NAME.run.json: who did what with which profile, and how each trial ended."""

import json
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from rtbci.errors import InputError, explain
from rtbci.intake.channels import Kind
from rtbci.options import validate
from rtbci.session.paradigm.protocol import Protocol
from rtbci.session.paradigm.task import FeedbackOptions, Outcome, Result
from rtbci.text import read_text

FORMAT = "rtbci-run"
VERSION = 1
_MAX_BYTES = 64 * 2**20


class _Part(BaseModel):
    model_config = ConfigDict(defer_build=True, populate_by_name=True, allow_inf_nan=False)


class ProfileUsed(_Part):
    """`file` is a name beside the record, or a whole path. `sha256` is that of the file."""

    name: str
    file: str
    sha256: str

    def path_beside(self, record: Path) -> Path:
        """Where the file is."""
        return record.parent / self.file


class StreamUsed(_Part):
    """The stream, and what the operator said of it. `source` is how to choose it again."""

    name: str
    sample_rate: float
    channels: list[str]
    kinds: list[Kind]
    simulated: bool
    channel_names: list[str] | None
    corrected_kinds: dict[int, Kind]
    microvolts: float | None
    source: dict[str, Any]


class Change(_Part):
    """From `sample` of the recording on, whichever of the rest is given."""

    sample: int | None = None
    gain: float | None = None
    bias: tuple[float, float] | None = None
    adapting: bool | None = None
    profile: ProfileUsed | None = None


class TrialDone(_Part):
    """A trial that ends before its cue has no class. Until it has ended it stands as rejected, for a kill's sake."""

    number: int
    class_name: str | None = Field(default=None, validation_alias="class", serialization_alias="class")
    code: int | None = None
    cue_sample: int | None = None
    outcome: Outcome = Outcome.REJECTED
    reason: str = "unfinished"


class Alarm(_Part):
    """A channel was bad for this many seconds in all, first at `sample`."""

    channel: str
    verdict: str
    sample: int
    seconds: float = 0.0


class RunRecord(_Part):
    """`status` stays "running" if rtbci is killed."""

    format: str = FORMAT
    version: int = VERSION
    kind: Literal["calibration", "feedback"]
    participant: str
    started: str
    status: Literal["running", "finished", "stopped", "failed"] = "running"
    software: str
    recording: str
    classes: dict[str, int] = Field(min_length=2)
    stream: StreamUsed | None = None
    profile: ProfileUsed | None = None
    protocol: Protocol
    task: FeedbackOptions | None
    changes: list[Change] = Field(default_factory=list)
    alarms: list[Alarm] = Field(default_factory=list)
    trials: list[TrialDone] = Field(default_factory=list)
    score: Result | None = None

    @property
    def channels(self) -> list[str] | None:
        """The labels that the recording's channels had in the run."""
        return self.stream.channels if self.stream else None

    @property
    def profiles(self) -> list[ProfileUsed]:
        """Every profile, in the order of use."""
        return [own for own in (self.profile, *(change.profile for change in self.changes)) if own]

    def as_text(self) -> str:
        """The file's content."""
        document = self.model_dump(mode="json", by_alias=True)
        document["changes"] = [change.model_dump(mode="json", exclude_none=True) for change in self.changes]
        return json.dumps(document, indent=1, ensure_ascii=False) + "\n"


def load_record(path: Path) -> RunRecord:
    """Read and check a record. Raises InputError if it cannot be used."""
    try:
        document = json.loads(read_text(path, _MAX_BYTES))
    except InputError:
        raise
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"The run record {path} is damaged: {explain(error)}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a run record.")
    if isinstance(version := document.get("version"), int) and version > VERSION:
        raise InputError(f"{path} is from a newer rtbci (format {version}; this one reads {VERSION}). Upgrade rtbci.")
    return validate(RunRecord, document, f"The run record {path} is damaged")
