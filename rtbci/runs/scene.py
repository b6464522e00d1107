"""What the participant sees at a moment of a run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import rest_index
from rtbci.records.trials import Outcome
from rtbci.runs.scripts import Phase, Script
from rtbci.runs.task import Task, directions
from rtbci.study.protocol import Protocol


@dataclass(frozen=True, kw_only=True)
class Scene:
    """`place` is the bar's end or the cursor, and None where neither shows. `rest` is which class is rest, if any.

    `pictures` has a file for each class that is cued by one, and else "".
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
