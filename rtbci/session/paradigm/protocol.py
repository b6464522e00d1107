"""Protocols: the timing of a run and the words that the participant reads. The default is the Graz timing."""

import json
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, field_validator

from rtbci.options import Options, validate
from rtbci.storage import write_atomically
from rtbci.text import read_toml

_Words = Annotated[str, Field(max_length=600)]
_Pause = Annotated[float, Field(ge=0, le=600)]


class Texts(Options):
    """What the participant's screen says."""

    instructions: _Words = (
        "Look at the cross and keep still.\nWhen an arrow comes, feel that movement without making it,\n"
        "over and over, until the trial ends."
    )
    rest_instructions: _Words = "When a ring comes, think of no movement, and keep your eyes open."
    practice: _Words = "First, some practice"
    rest: _Words = "Relax, with your eyes open"
    ready: _Words = "Get ready"
    take_a_break: _Words = "Take a break"
    paused: _Words = "Paused"
    waiting: _Words = "Waiting for the signal"
    hit: _Words = "Hit"
    miss: _Words = "Miss"
    timeout: _Words = "Time is up"
    done: _Words = "Done. Thank you"
    stopped: _Words = "Stopped"


class Protocol(Options):
    """docs/protocols.md describes each key."""

    trials_per_class: int | None = Field(default=None, ge=1, le=1000, title="Trials a class")
    trials_per_block: int = Field(default=20, ge=1, le=4000, title="Trials between breaks")
    break_s: _Pause = Field(default=20.0, title="Break")
    ready_s: _Pause = Field(default=3.0, title="Before the first trial")
    cross_s: float = Field(default=2.0, ge=0.1, le=60, title="Cross, until the beep")
    beep_s: float = Field(default=1.0, ge=0, le=60, title="Beep, until the arrow (0: no beep)")
    cue_s: float = Field(default=1.25, ge=0.1, le=60, title="Arrow")
    task_s: float = Field(default=3.75, ge=0.5, le=60, title="Imagery after the arrow")
    cursor_timeout_s: float = Field(default=6.0, ge=0.5, le=60, title="Cursor timeout")
    between_s: tuple[_Pause, _Pause] = Field(default=(1.5, 3.5), title="Pause between trials")
    instructions_s: _Pause = Field(default=10.0, title="Instructions, at first")
    practice_trials: int = Field(default=2, ge=0, le=100, title="Practice trials, at first")
    rest_s: _Pause = Field(default=0.0, title="Rest block before the trials")
    names: dict[str, Annotated[str, Field(min_length=1, max_length=60)]] = Field(default_factory=dict)
    texts: Texts = Field(default_factory=Texts)

    @field_validator("between_s", mode="before")
    @classmethod
    def _one_number_is_a_fixed_pause(cls, value: Any) -> Any:
        return (value, value) if isinstance(value, int | float) else value

    @field_validator("between_s")
    @classmethod
    def _rising(cls, span: tuple[float, float]) -> tuple[float, float]:
        if span[0] > span[1]:
            raise ValueError("it should be [shortest, longest]")
        return span

    def name_of(self, own: str) -> str:
        """What the participant's screen calls a class."""
        return next((name for key, name in self.names.items() if key.casefold() == own.casefold()), own)

    def calibration_s(self, trials: int) -> float:
        """About how long a calibration takes."""
        trial_s = self.cross_s + self.beep_s + self.cue_s + self.task_s + sum(self.between_s) / 2
        start_s = self.instructions_s + self.rest_s + self.ready_s * (1 + bool(self.practice_trials))
        return (
            start_s + (trials + self.practice_trials) * trial_s + (trials - 1) // self.trials_per_block * self.break_s
        )


def load_protocol(path: Path | None) -> Protocol:
    """Read a protocol file; without one, the default."""
    return validate(Protocol, read_toml(path), str(path)) if path else Protocol()


def save_protocol(protocol: Protocol, path: Path) -> None:
    """Write every key. JSON's numbers, lists and strings are TOML's too."""

    def lines(table: dict[str, Any], quote: bool = False) -> str:
        keys = (json.dumps(key, ensure_ascii=False) if quote else key for key in table)
        return "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in zip(keys, table.values()))

    values = protocol.model_dump(exclude_none=True)
    names, texts = values.pop("names"), values.pop("texts")
    with write_atomically(path) as file:
        file.write(f"{lines(values)}\n[names]\n{lines(names, quote=True)}\n[texts]\n{lines(texts)}")
