"""What the participant sees at a moment of a run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.bar import directions
from rtbci.decoding.events import rest_index
from rtbci.live.dispatch import Dispatch
from rtbci.records.trials import Outcome
from rtbci.runs.scripts import IN_TRIAL, Phase, Script
from rtbci.runs.task import Task
from rtbci.study.protocol import Protocol


@dataclass(frozen=True, kw_only=True)
class Scene:
    """`place` is the bar's end or the cursor, and None where neither shows. `rest` is which class is rest, if any.

    `pictures` has a file for each class that is cued by one, and else "". While commands go anywhere, `marks` has
    the bar's length that gives each class's command, and `commanded` is the class whose command lasts. A cursor then
    has a `bar` beside it.
    """

    classes: list[str]
    directions: Array
    rest: int | None = None
    pictures: tuple[str, ...] = ()
    photodiode: bool = False
    phase: Phase = Phase.READY
    task: str | None = None
    target: int | None = None
    place: Array | None = None
    outcome: str = ""
    message: str = ""
    progress: float | None = None
    counter: str = ""
    marks: tuple[float | None, ...] = ()
    commanded: int | None = None
    bar: Array | None = None

    @property
    def is_switch(self) -> bool:
        """Whether the classes are one movement and rest."""
        return self.rest is not None and len(self.classes) == 2


def empty_scene(classes: Mapping[str, int], protocol: Protocol) -> Scene:
    """The classes in their places, and nothing going on."""
    names = [protocol.name_of(name) for name in classes]
    return Scene(
        classes=names,
        directions=directions(classes),
        rest=rest_index(classes),
        pictures=tuple(map(protocol.picture_of, classes)),
        photodiode=protocol.photodiode,
    )


def scene_of(empty: Scene, script: Script, task: Task | None, now_s: float, waiting: bool) -> Scene:
    """The scene now. While `waiting` for the signal, it says so."""
    texts = script.protocol.texts
    scene = replace(
        empty,
        phase=script.phase,
        target=script.target,
        message=texts.waiting if waiting else _message(empty, script, now_s),
        progress=script.done / script.total if script.total else None,
        counter=trial_counter(script, texts.progress),
    )
    if not task:
        return scene
    over = script.phase is Phase.BETWEEN
    place = np.zeros(2)
    if not script.total or script.phase in (Phase.TASK, Phase.BETWEEN):
        place = task.shown(script.target, over)
    outcome = ""
    if over and task.outcome and (task.outcome is Outcome.HIT or not task.options.positive_only):
        outcome = getattr(texts, str(task.outcome))
    return replace(scene, task=task.options.task, place=place, outcome=outcome)


def with_marks(scene: Scene, task: Task, dispatch: Dispatch) -> Scene:
    """The scene with the thresholds of commands. They tell no more of the output than its feedback does."""
    moving = scene.progress is None or scene.phase is Phase.TASK
    bar = task.shown_bar(scene.target) if moving else np.zeros(2)
    commanded = dispatch.commands.lasting
    if commanded is not None and bar @ scene.directions[commanded] <= 0:
        commanded = None
    marks = tuple(dispatch.mark_lengths())
    return replace(scene, marks=marks, commanded=commanded, bar=bar if scene.task == "cursor" else None)


def trial_counter(script: Script, text: str) -> str:
    """Which trial is under way or has just ended, in these words; empty before the first, and in a run without end."""
    trial = script.done + (script.phase in IN_TRIAL)
    if script.practising or not (script.planned and trial):
        return ""
    return filled(text, trial=trial, trials=script.planned)


def filled(text: str, **numbers: int) -> str:
    """A protocol's text, with each `{name}` replaced by its number. Any other braces stay."""
    for name, number in numbers.items():
        text = text.replace(f"{{{name}}}", str(number))
    return text


def _message(empty: Scene, script: Script, now_s: float) -> str:
    texts = script.protocol.texts
    if script.phase is Phase.BREAK:
        return f"{texts.take_a_break}\n{math.ceil(script.seconds_left(now_s))}"
    if script.phase is Phase.INSTRUCTIONS and empty.rest is not None:
        return f"{texts.instructions}\n{texts.rest_instructions}"
    messages = {
        Phase.INSTRUCTIONS: texts.instructions,
        Phase.PRACTICE: texts.practice,
        Phase.REST: texts.rest,
        Phase.READY: texts.ready,
        Phase.PAUSED: texts.paused,
        Phase.DONE: texts.done,
    }
    return messages.get(script.phase, "")
