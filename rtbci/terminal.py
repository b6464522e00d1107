"""A run in the terminal: the bar as a line of text."""

import shutil
import sys
import threading
import time
from dataclasses import replace

import numpy as np

from rtbci.live.health import health
from rtbci.runs.engine import Run
from rtbci.runs.scene import Scene
from rtbci.runs.scripts import Phase
from rtbci.text import printable

_HALF_WIDTH = 12
_TICK_S = 0.02
_SHORTEST_PAUSE_S = 0.004
_LONGEST_PAUSE_S = 0.15  # A little over a hop, each of which ends the pause anyway.
_ARROWS = {(-1, 0): "<<<", (1, 0): ">>>", (0, -1): "vvv", (0, 1): "^^^"}


def bar(value: float, cursor: bool = False) -> str:
    """A value from -1 to 1, drawn from the middle."""
    length = round(min(abs(value), 1) * _HALF_WIDTH)
    side = ((" " * (length - 1) + "O") if cursor and length else "#" * length).ljust(_HALF_WIDTH)
    return f"[{side[::-1]}|{' ' * _HALF_WIDTH}]" if value < 0 else f"[{' ' * _HALF_WIDTH}|{side}]"


def _with_marks(line: str, scene: Scene) -> str:
    signs = list(line)
    for mark, direction in zip(scene.marks, scene.directions):
        if mark is not None and (cells := round(mark * _HALF_WIDTH * direction.sum())):
            signs[_HALF_WIDTH + 1 + cells] = ":"
    return "".join(signs)


def describe(scene: Scene, run: Run) -> str:
    """One line for the scene."""
    parts = []
    if scene.place is not None:
        used = np.abs(scene.directions).any(axis=0)
        lines = [bar(value, scene.task == "cursor") for value in scene.place[used]]
        if scene.task == "bar" and len(lines) == 1:
            lines = [_with_marks(lines[0], scene)]
        parts += lines
    if scene.commanded is not None:
        parts.append(f"command {scene.classes[scene.commanded]}")
    if run.loop.output and run.loop.output.history and len(scene.classes) == 2:
        parts.append(f"{run.loop.output.history[-1][1]:+.2f}")
    if run.script.planned:
        parts.append(f"{run.script.done}/{run.script.planned}")
    if scene.outcome:
        parts.append(scene.outcome.lower())
    elif scene.target is not None and scene.phase in (Phase.CUE, Phase.TASK):
        x, y = scene.directions[scene.target]
        sign = "( )" if scene.target == scene.rest else _ARROWS[int(x), int(y)]
        parts.append(f"{sign} {scene.classes[scene.target]}")
    elif scene.phase in (Phase.CROSS, Phase.BEEP):
        parts.append("+")
    state = health(run.loop)
    if run.loop.has_signal and not run.loop.status.dead and scene.message:
        parts.append(scene.message.replace("\n", " "))
    parts.append(state.headline)
    if alarm := run.watch.alarm().partition(". ")[0]:
        parts.append(alarm)
    if run.problem:
        parts.append("NOT WATCHING" if run.problem == run.watch.worker.problem else "NOT WRITING")
    return printable("  ".join(parts))


def follow(run: Run, stop: threading.Event, *, quiet: bool = False) -> None:
    """Drive the run to its end. A terminal gets one line redrawn; a pipe gets a line a second, and each cue."""
    live = sys.stdout.isatty() and not quiet
    due, instructed = 0.0, False
    try:
        while not stop.is_set() and not run.finished:
            before = run.script.phase
            scene = run.tick()
            if scene.phase is Phase.INSTRUCTIONS:  # Too long for the line.
                if not instructed:
                    print("\n" * live + printable(scene.message), flush=True)
                scene = replace(scene, message="")
                instructed = True
            if not quiet and (time.monotonic() >= due or (run.unsent and (live or scene.phase is Phase.CUE))):
                due = time.monotonic() + (0.1 if live else 1.0)
                line = describe(scene, run)
                if live:
                    width = shutil.get_terminal_size().columns - 1
                    bell = "\a" if run.unsent and scene.phase is Phase.BEEP else ""
                    print(f"\r{line[:width].ljust(width)}{bell}", end="", flush=True)
                else:
                    print(line, flush=True)
            run.shown()
            run.loop.wait_for_news(_pause_s(run, phase_began=run.script.phase is not before))
    finally:
        if live:
            print()


def _pause_s(run: Run, phase_began: bool) -> float:
    """How long nothing can change without news from the stream: until the script's next step."""
    script = run.script
    left_s = script.seconds_left(run.loop.clock_s())
    if not left_s and script.phase is Phase.FREE and not phase_began:
        return _LONGEST_PAUSE_S
    speed = run.loop.header.speed if run.loop.header else 1
    return min(max((left_s or _TICK_S) / speed, _SHORTEST_PAUSE_S), _LONGEST_PAUSE_S)
