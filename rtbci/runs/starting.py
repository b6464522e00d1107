"""Starting a run: settling its description a last time, and switching on the parts that it needs."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from rtbci import __version__, storage
from rtbci.decoding.profile import Profile
from rtbci.dsp.hops import HOP_S
from rtbci.errors import notice
from rtbci.live.awake import Awake
from rtbci.live.loop import LiveLoop
from rtbci.live.output import Output
from rtbci.live.recorder import check_free
from rtbci.live.sham import Sham
from rtbci.live.watch import Watch
from rtbci.records.record import FeedbackOptions, RunRecord
from rtbci.records.writer import RecordWriter
from rtbci.runs.description import RunDescription
from rtbci.runs.engine import Run
from rtbci.runs.outputs import Devices
from rtbci.runs.resolver import describe_run
from rtbci.runs.retraining import Retraining
from rtbci.runs.scripts import TRIAL_CODES
from rtbci.sources.source import Source
from rtbci.study.design import Allocation, allocate

_USUAL_CURSOR_S = 1.5  # About how long a real person's cursor takes to reach a target.


class Checked(NamedTuple):
    """What a calibration's signal check found: the channels to guard, and a starter if one can give feedback."""

    labels: Sequence[str] = ()
    starter: Profile | None = None


def start_run(
    asked: RunDescription, source: Source, *, record: Path | bool = True, checked: Checked | None = None
) -> Run:
    """Start a run on a source, and record it to this file, to a new one in the data folder, or not at all.

    The design is read again here, so one that was set or dropped while a window stood open holds as it is now. A
    calibration needs what its signal check has `checked`. Raises InputError before anything is recorded.
    """
    run = describe_run(asked.kind, **{**asked.choices, "source": source.choice})
    allocation = allocate(run.participant, run.protocol_file) if run.in_study else Allocation("", run.protocol)
    run.protocol.check_pictures()
    for remark in run.remarks:
        notice(remark)
    source.played.update(run.played)
    guarded, starter = checked or Checked()
    decoder = starter if run.kind == "calibration" else run.profile or run.starter_for
    stream = run.stream_options(source)
    if run.trials or run.game_trials:
        stream = replace(stream, reserved=TRIAL_CODES | set(run.classes.values()))
    real_time = source.clock.waits
    with ExitStack() as undo, ExitStack() as parts:
        path = record if isinstance(record, Path) else None
        if record is True:
            name = run.participant or (run.profile.name if run.profile else "starter" if not checked else "")
            path = storage.new_recording_path(f"{name}-{run.kind}")
            undo.callback(storage.remove, storage.record_path(path))
        if path:
            check_free(path)
        output = devices = cues = retraining = None
        if decoder:
            # Under a stepped clock there is no LSL outlet.
            output = parts.enter_context(
                closing(Output(decoder, run.outlet if real_time else None, real_time=real_time))
            )
            run.tuning_for("", output.profile)  # Refuses the mark of an unknown class now.
            output.listener = run.listener
            output.blinded = allocation.blinded
            if allocation.sham:
                output.sham = Sham(
                    len(run.classes), output.profile.recipe, allocation.study.sham_accuracy, _scored(run)
                )
            requires_port = run.protocol.requires_port and run.kind == "feedback"
            devices = Devices(output, run.outputs, bool(run.trials or run.game_trials), requires_port)
        if starter and path:
            so_far = replace(run, recordings=(*run.recordings, path), finds_classes=False, rest=False)
            retraining = parts.enter_context(closing(Retraining(so_far, apart=real_time)))
        if run.trials or run.outputs.serve is not None:
            cues = parts.enter_context(closing(source.open_cues()))
        parts.enter_context(closing(Awake()))
        loop = parts.enter_context(closing(LiveLoop(stream, output, path, run.adapting, guarded)))
        watch = parts.enter_context(closing(Watch(loop, guarded)))
        writer = RecordWriter(path, _new_record(run, allocation, path, with_feedback=output is not None))
        if devices:
            writer.change_outputs(devices.in_use(0))
        undo.pop_all()
        return Run(
            run,
            source,
            loop=loop,
            watch=watch,
            writer=writer,
            devices=devices,
            cues=cues,
            retraining=retraining,
            parts=parts.pop_all(),
        )


def _scored(run: RunDescription) -> range:
    """The hops after a cue that decide a trial."""
    protocol = run.protocol
    task_s = min(protocol.cursor_timeout_s, _USUAL_CURSOR_S) if run.task == "cursor" else protocol.task_s
    return range(round(protocol.cue_s / HOP_S), round((protocol.cue_s + task_s) / HOP_S))


def _new_record(run: RunDescription, allocation: Allocation, path: Path | None, with_feedback: bool) -> RunRecord:
    """The description as it is stored. Its protocol gets the groups that decided, whichever file they stand in."""
    groups = {name: getattr(allocation.study, name) for name in ("groups", "sham_groups", "sham_accuracy")}
    return RunRecord(
        kind=run.kind,
        participant=run.participant,
        started=datetime.now().astimezone().isoformat(timespec="milliseconds"),
        software=f"rtbci {__version__}",
        recording=path.name if path else "",
        classes=run.classes,
        protocol=run.protocol.model_copy(update=groups),
        task=FeedbackOptions(run.task, int(run.trials), run.delayed, run.positive_only) if with_feedback else None,
        trials_per_class=int(run.trials),
        commands=[],
        step=run.step,
        group=allocation.group,
        sham=allocation.sham and with_feedback,
        blinded=allocation.blinded and with_feedback,
    )
