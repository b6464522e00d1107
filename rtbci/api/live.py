"""Running a profile live."""

import json
import math
import os
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from rtbci.api.inputs import File, label_list
from rtbci.decoding.decisions import Decision
from rtbci.decoding.profile import Profile, load_profile
from rtbci.errors import InputError, notice
from rtbci.gui.probe import why_no_window
from rtbci.intake.units import given_unit
from rtbci.interrupts import stop_on_signal
from rtbci.live.browser import open_in_browser
from rtbci.live.output import DEFAULT_OUTLET
from rtbci.live.user_code import Callback
from rtbci.runs.description import ChannelChoice
from rtbci.runs.engine import Run
from rtbci.runs.outputs import Outputs
from rtbci.runs.resolver import describe_run
from rtbci.runs.starting import start_run
from rtbci.sources.source import Source, SourceChoice
from rtbci.terminal import follow


def run(
    profile: Profile | File | None = None,
    *,
    stream: str | None = None,
    task: str = "bar",
    trials: int | None = None,
    seconds: float | None = None,
    callback: Callable[[Decision], object] | None = None,
    headless: bool = False,
    record: File | bool = True,
    participant: str = "",
    protocol: File | None = None,
    outlet: str = DEFAULT_OUTLET,
    send: Sequence[str] = (),
    keys: Mapping[str, str] | None = None,
    markers: str | None = None,
    channel_names: Sequence[str] | None = None,
    unit: str | None = None,
    freeze: bool = False,
    timeout: float = 20.0,
    serve: int | None = None,
) -> dict[str, Any]:
    """Decode a live LSL stream into feedback and a control stream, as `rtbci run` does.

    It returns when the trials are done, the time is up, the window is closed, or on Ctrl-C.

    Parameters
    ----------
    profile : Profile or path, optional
        Any profile, also one with your own estimator. By default a starter, which needs no calibration.
    stream : str, optional
        The EEG stream's name. By default the only one.
    task : {"bar", "cursor"}, default "bar"
        The feedback.
    trials : int, optional
        Cued trials for each class. By default the protocol's, or else 0, which is free control.
    seconds : float, optional
        Stop this long after the signal begins.
    callback : callable, optional
        Called with each decision that is sent, in order, in a thread of its own. A decision has `time`, `distance`,
        `probability` and `state`; outside state 0, nothing should move. Raise StopIteration in it to end the run.
    headless : bool, default False
        Whether to do without the window. Cues are then printed. Where no window can open, there is none either way.
    record : bool or path, default True
        Whether to record into the data folder, or the GDF file to record to.
    participant : str, optional
        A code for the person. By default the profile's.
    protocol : path, optional
        A TOML file with timing, blocks and texts. By default the data folder's design, or else Graz timing.
    outlet : str, default "rtbci-control"
        The name of the control stream.
    send : list of str, optional
        Where to send as well: "udp://HOST:PORT", "osc://HOST:PORT" or "serial://PORT".
    keys : dict of str to str, optional
        The key to hold while each class's command lasts, as in ``{"left": "Left", "right": "Right"}``.
    markers : str, optional
        The marker stream's name. By default NAME-markers.
    channel_names : list of str, optional
        Names for the stream's channels, in order.
    unit : {"V", "mV", "uV", "nV"}, optional
        What the stream's values really are, if it is wrong about that.
    freeze : bool, default False
        Whether to switch adaptation off.
    timeout : float, default 20
        Give up if no signal comes in this many seconds; 0 waits for ever.
    serve : int, optional
        A port for pages and games on this computer, which connect to ``ws://127.0.0.1:PORT``.

    Returns
    -------
    dict
        The run's record, as in NAME.run.json: "status", "score", "trials", "alarms" and more. Beside those,
        "recording_path" says where the recording is, or is None.

    Raises
    ------
    InputError
        If there is no such stream, it does not fit the profile, or an argument cannot be used. This and whatever the
        callback raises come after the recording has been closed.

    Examples
    --------
    With `rtbci simulate --name amp` running in another terminal:

    >>> record = rtbci.run("profiles/sample.rtbci", stream="amp", task="cursor", trials=10)  # doctest: +SKIP
    >>> record["score"]["trials"]  # doctest: +SKIP
    20
    """
    _check(profile, seconds=seconds, timeout=timeout, callback=callback, serve=serve)
    description = describe_run(
        "feedback",
        participant=participant,
        protocol_file=Path(protocol) if protocol else None,
        source=SourceChoice(stream, microvolts=given_unit(unit)),
        channels=ChannelChoice(names=channel_names and label_list("channel_names", channel_names)),
        markers=markers,
        task=task,
        trials=trials,
        profile=load_profile(profile) if isinstance(profile, str | os.PathLike) else profile,
        adapting=not freeze,
        outlet=outlet,
        outputs=Outputs(
            send=(send,) if isinstance(send, str) else tuple(send),
            keys=keys if isinstance(keys, str) else ",".join(f"{name}={key}" for name, key in (keys or {}).items()),
            serve=None if serve is None else int(serve),
        ),
    )
    windowed = not headless and _can_open_window()
    calls = None
    with stop_on_signal(pass_on=True) as stop, ExitStack() as stack:
        if callback:
            calls = stack.enter_context(closing(Callback(callback, len(description.classes), stop)))
            description = description.choose(listener=calls.send)
        path = True if record is True else Path(record) if record else False
        running = start_run(description, Source(description.source), record=path)
        running.limit(seconds, timeout)
        drive(running, stop, windowed=windowed, quiet=not description.trials)
    if calls and calls.job.error:
        raise calls.job.error
    recorder = running.loop.recorder
    return {**json.loads(running.record.as_text()), "recording_path": str(recorder.path) if recorder else None}


def drive(
    running: Run,
    stop: threading.Event,
    *,
    windowed: bool,
    quiet: bool = False,
    monitor: int | None = None,
    close_when_over: bool = True,
) -> None:
    """Play a run in a window or in the terminal, and close it. Raises whatever stopped it."""
    with closing(running):
        if windowed:
            from rtbci.gui.application import show
            from rtbci.gui.windows.feedback import FeedbackWindow
            from rtbci.gui.wizard import Wizard

            def operators_window() -> FeedbackWindow:
                window = FeedbackWindow(running, Wizard.retraining, monitor, close_when_over=close_when_over)
                window.open_game()
                return window

            show(operators_window, stop)
        else:
            if running.description.game_trials:
                open_in_browser(running.game_url)
            follow(running, stop, quiet=quiet)
    if running.error:
        raise running.error


def _can_open_window() -> bool:
    reason = why_no_window() if threading.current_thread() is threading.main_thread() else "Qt needs the main thread."
    if reason:
        notice(f"{reason}\nThe run has no window.")
    return not reason


def _check(profile: Any, *, seconds: Any, timeout: Any, callback: Any, serve: Any) -> None:
    if not isinstance(profile, Profile | str | os.PathLike | None):
        raise InputError(
            f"The profile should be a Profile or a path, not {type(profile).__name__}. "
            "rtbci.train and rtbci.wrap make a profile of an estimator."
        )
    for name, value in (("seconds", seconds), ("timeout", timeout)):
        if value is not None and not (isinstance(value, Real) and 0 <= float(value) <= math.inf):
            raise InputError(f"{name} = {value!r} is not allowed: it should be a number of seconds, 0 or more.")
    if serve is not None and (
        isinstance(serve, bool) or not (isinstance(serve, Integral) and 1 <= int(serve) <= 65535)
    ):
        raise InputError(f"serve = {serve!r} is not allowed: it should be a port, from 1 to 65535.")
    if callback is not None and not callable(callback):
        raise InputError(f"callback = {callback!r} is not allowed: it should be a function that takes a decision.")
