"""Protocols: a run's timing and words and, for a study, its whole design. The default is the Graz timing."""

import json
import unicodedata
import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from rtbci.decoding.commands import HIGHEST_MARK, LOWEST_MARK
from rtbci.decoding.events import CUED_CLASSES, LEFT_AND_RIGHT
from rtbci.decoding.recipe import methods
from rtbci.errors import InputError, listing
from rtbci.intake.words import classes_of
from rtbci.options import Options, validate
from rtbci.storage import write_atomically
from rtbci.text import check_file, read_toml

_Words = Annotated[str, Field(max_length=600)]
_Pause = Annotated[float, Field(ge=0, le=600)]
_Code = Annotated[str, Field(min_length=1, max_length=60)]
_Mark = Annotated[float, Field(ge=LOWEST_MARK, le=HIGHEST_MARK)]
DESIGN_KEYS = (
    *("classes", "method", "seed", "pictures", "photodiode"),
    *("days", "runs", "groups", "sham_groups", "sham_accuracy", "requires_port", "marks", "scale"),
)
ALL_CLASSES = "all"  # In `marks`, in place of a class.
_MOST_DAYS = 366
_LEAST_CALIBRATION_TRIALS = 4
_MOST_CALIBRATION_TRIALS = 200
_MAX_BYTES = 20 * 2**20
_MAX_SIDE = 6000
_FORMATS = ("PNG", "JPEG", "BMP")


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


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
    progress: _Words = "Trial {trial} of {trials}"
    result: _Words = "Hits: {hits} of {trials}"

    @model_validator(mode="before")
    @classmethod
    def _no_english_in_a_translation(cls, texts: Any) -> Any:
        """A protocol that has its own word for a hit, and not yet these two texts, gets them as plain numbers."""
        given = {str(key).lower(): text for key, text in texts.items()} if isinstance(texts, dict) else {}
        if given.get("hit", "Hit") == "Hit":
            return texts
        return {"progress": "{trial} / {trials}", "result": f"{given['hit']} {{hits}} / {{trials}}"} | given


class PlannedRun(Options):
    """A `[[runs]]` table. Without `days` it comes on every day."""

    task: Annotated[Literal["calibration", "bar", "cursor"], BeforeValidator(lambda task: str(task).strip().lower())]
    trials_per_class: int = Field(ge=1, le=1000)
    days: Annotated[list[int], BeforeValidator(_as_list), Field(min_length=1)] | None = None
    feedback: bool = True

    @property
    def kind(self) -> Literal["calibration", "feedback"]:
        """The kind of run that it is."""
        return "calibration" if self.task == "calibration" else "feedback"

    @model_validator(mode="after")
    def _fits_its_task(self) -> Self:
        least = _LEAST_CALIBRATION_TRIALS
        most = _MOST_CALIBRATION_TRIALS
        if self.task == "calibration" and not least <= self.trials_per_class <= most:
            raise ValueError(f"a calibration has {least} to {most} trials_per_class, not {self.trials_per_class}")
        if self.task != "calibration" and not self.feedback:
            raise ValueError("only a calibration can have feedback = false")
        return self


class Step(NamedTuple):
    """A run's place in a design. Both count from 1."""

    day: int
    number: int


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
    classes: list[str] | None = None
    method: str | None = None
    seed: int | None = Field(default=None, ge=0)
    pictures: dict[str, str] = Field(default_factory=dict)
    photodiode: bool = False
    days: int = Field(default=1, ge=1, le=_MOST_DAYS)
    runs: list[PlannedRun] = Field(default_factory=list, max_length=100)
    groups: dict[_Code, Annotated[list[_Code], BeforeValidator(_as_list)]] = Field(default_factory=dict)
    sham_groups: Annotated[list[str], BeforeValidator(_as_list)] = Field(default_factory=list)
    sham_accuracy: float = Field(default=0.7, ge=0.25, le=0.95)
    requires_port: bool = False
    marks: dict[str, _Mark] | None = None
    scale: float | None = Field(default=None, ge=1, le=50)

    @field_validator("marks", mode="before")
    @classmethod
    def _one_number_is_every_mark(cls, marks: Any) -> Any:
        return marks if marks is None or isinstance(marks, dict) else {ALL_CLASSES: marks}

    @field_validator("classes", mode="before")
    @classmethod
    def _cued_classes(cls, names: Any) -> Any:
        if isinstance(names, str):
            names = names.split(",")
        if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
            return names
        names = [name.strip().lower() for name in names]
        if not set(names) <= set(CUED_CLASSES):
            raise ValueError(f"the classes that can be cued are {listing(CUED_CLASSES)}")
        return list(classes_of([(name, "") for name in names]))

    @field_validator("method")
    @classmethod
    def _shipped_method(cls, method: str | None) -> str | None:
        if method is not None and (method := method.strip().lower()) not in methods():
            raise ValueError(f"the methods are {listing(methods())}")
        return method

    @model_validator(mode="after")
    def _design_is_whole(self) -> Self:
        if stray := [day for run in self.runs for day in run.days or () if not 1 <= day <= self.days]:
            raise ValueError(f"a run is for day {stray[0]}, but days = {self.days}")
        if self.runs and (empty := [day for day in range(1, self.days + 1) if not self.runs_of(day)]):
            raise ValueError(f"day {empty[0]} has no runs")
        if unknown := [name for name in self.sham_groups if name not in self.groups]:
            raise ValueError(f"sham_groups names {listing(unknown)}, but the groups are: {listing(self.groups)}")
        codes = Counter(_plain(code) for members in self.groups.values() for code in members)
        if twice := next((code for code, count in codes.items() if count > 1), None):
            raise ValueError(f"groups has the participant {twice} twice")
        if joined := next((code for code in codes if "," in code or ";" in code), None):
            raise ValueError(f'groups has "{joined}" as one code; write a list, as in ["p01", "p02"]')
        if stray_names := [name for name in self.pictures if _plain(name) not in (self.classes or CUED_CLASSES)]:
            raise ValueError(f"pictures has {listing(stray_names)}, which is no class of this protocol")
        if self.classes or self.runs:
            self.marks_of({name: LOWEST_MARK for name in self.classes or LEFT_AND_RIGHT if name != "rest"})
        return self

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

    def picture_of(self, own: str) -> str:
        """The file that cues a class; empty for the usual arrow or ring."""
        return next((file for key, file in self.pictures.items() if _plain(key) == _plain(own)), "")

    @property
    def fixes_tuning(self) -> bool:
        """Whether it sets the threshold of commands, so that the operator may change neither it nor the feedback."""
        return self.marks is not None or self.scale is not None

    def marks_of(self, usual: Mapping[str, float]) -> dict[str, float]:
        """The `usual` marks with those that it sets. Raises InputError if it names a class that has no command."""
        given = {_plain(name): mark for name, mark in (self.marks or {}).items()}
        if stray := [name for name in given if name not in (ALL_CLASSES, *map(_plain, usual))]:
            raise InputError(
                f"The protocol has a mark for {listing(stray)}, but the classes with a command are {listing(usual)}."
            )
        return {name: given.get(_plain(name), given.get(ALL_CLASSES, mark)) for name, mark in usual.items()}

    def check_pictures(self) -> None:
        """Raises InputError for one that cannot be shown."""
        for name, file in self.pictures.items():
            check_picture(Path(file), name)

    def cued_classes(self) -> dict[str, int] | None:
        """The classes that it fixes, with their codes."""
        return {name: CUED_CLASSES[name] for name in self.classes} if self.classes else None

    def runs_of(self, day: int) -> list[PlannedRun]:
        """A day's runs, in order."""
        return [run for run in self.runs if run.days is None or day in run.days]

    def steps(self) -> dict[Step, PlannedRun]:
        """All runs of the design, in order."""
        days = range(1, self.days + 1)
        return {Step(day, number): run for day in days for number, run in enumerate(self.runs_of(day), 1)}

    def seed_of(self, step: Step | None) -> str | None:
        """What shuffles a run's cues: its own for each run of the design, and the same for every participant."""
        return None if self.seed is None else f"{self.seed} {tuple(step or ())}"

    def group_of(self, participant: str) -> str:
        """Empty if there are no groups. Raises InputError for someone who is in none, lest a slip give them any."""
        for group, members in self.groups.items():
            if _plain(participant) in map(_plain, members):
                return group
        if self.groups:
            who = f'"{participant}"' if participant else "A run without a participant code"
            raise InputError(f"{who} is in none of the protocol's groups. Check the code, or add it to the protocol.")
        return ""

    def without_groups(self) -> Self:
        """A copy that says nothing of who is in which group."""
        return self.model_copy(update={"groups": {}, "sham_groups": []})

    def without_design(self) -> Self:
        """A copy with nothing that binds a run to a study: no groups, list of runs, need of a port or marks."""
        unbound = {"days": 1, "runs": [], "requires_port": False, "marks": None, "scale": None}
        return self.without_groups().model_copy(update=unbound)

    def step_in_words(self, step: Step) -> str:
        """A run of the design, as the operator reads it."""
        run = self.steps()[step]
        place = f"Day {step.day}, run {step.number} of {len(self.runs_of(step.day))}"
        return f"{place}: {run.task}, {run.trials_per_class} trials a class"

    def calibration_s(self, trials: int) -> float:
        """About how long a calibration takes."""
        trial_s = self.cross_s + self.beep_s + self.cue_s + self.task_s + sum(self.between_s) / 2
        start_s = self.instructions_s + self.rest_s + self.ready_s
        if self.practice_trials:
            start_s += self.ready_s + self.practice_trials * trial_s
        breaks = (trials - 1) // self.trials_per_block
        return start_s + trials * trial_s + breaks * self.break_s


def _plain(word: str) -> str:
    return unicodedata.normalize("NFKC", word).strip().casefold()


def load_protocol(path: Path | None) -> Protocol:
    """Read a protocol file, whose pictures' paths count from its folder; without one, the default."""
    if not path:
        return Protocol()
    protocol = validate(Protocol, read_toml(path), str(path))
    pictures = {
        name: str((path.parent / file.strip().replace("\\", "/")).resolve()) for name, file in protocol.pictures.items()
    }
    protocol = protocol.model_copy(update={"pictures": pictures})
    protocol.check_pictures()
    return protocol


def save_protocol(protocol: Protocol, path: Path) -> None:
    """Write every key of timing and words, and those of a design that are set. JSON's values are TOML's too."""

    def lines(table: dict[str, Any], quote: bool = False) -> str:
        keys = (json.dumps(key, ensure_ascii=False) if quote else key for key in table)
        return "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in zip(keys, table.values()))

    usual = Protocol()
    unset = {key for key in DESIGN_KEYS if getattr(protocol, key) == getattr(usual, key)}
    values = protocol.model_dump(exclude_none=True, exclude=unset)
    tables = [f"\n[texts]\n{lines(values.pop('texts'))}"]
    for key in ("names", "pictures", "marks", "groups"):
        if key in values:
            tables.append(f"\n[{key}]\n{lines(values.pop(key), quote=True)}")
    tables += [f"\n[[runs]]\n{lines(run)}" for run in values.pop("runs", ())]
    with write_atomically(path) as file:
        file.write(lines(values) + "".join(tables))


def check_picture(path: Path, name: str) -> None:
    """Raises InputError for a file that is missing, huge or no picture. `name` is the class that it stands for."""
    from PIL import Image

    try:
        check_file(path, _MAX_BYTES)
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=_FORMATS) as picture:
            if max(picture.size) > _MAX_SIDE:
                raise Image.DecompressionBombError
            picture.load()
    except InputError as error:
        raise InputError(f"The picture for {name} cannot be used: {error}") from None
    except Image.DecompressionBombError:
        raise InputError(f"The picture for {name}, {path}, is over {_MAX_SIDE} pixels wide or high.") from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"The picture for {name}, {path}, is no whole PNG, JPEG or BMP file.") from None
