"""Commands that work on files."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rtbci.cli import arguments as shared
from rtbci.cli import summaries
from rtbci.cli.arguments import check_destination
from rtbci.cli.console import progress_bar, say, say_json, say_table, warn
from rtbci.errors import InputError, notice
from rtbci.intake.units import given_unit

if TYPE_CHECKING:
    from rtbci.decoding.profile import Profile


def info(
    file: Annotated[Path, typer.Argument(help="A recording or a profile.")],
    channel_names: shared.ChannelNames = None,
    as_json: shared.AsJson = False,
) -> None:
    """Describe a recording or a profile."""
    from rtbci.formats import open_recording
    from rtbci.intake.channels import guesses

    if _is_profile(file):
        from rtbci.decoding.profile import load_profile

        summary = summaries.profile_summary(load_profile(file))
        describe = summaries.of_stored_profile
        for warning in summary["warnings"]:
            notice(warning)
    else:
        recording = open_recording(file, shared.names(channel_names), quiet=True)
        for guess in guesses(recording.described, recording.name):
            notice(guess)
        summary = recording.summary()
        describe = summaries.of_recording
    _say_summary(summary, describe, as_json)


def train(
    files: shared.RecordingFiles,
    out: Annotated[Path, typer.Option(help="Where to write the profile.")],
    method: shared.Method = "auto",
    timing: Annotated[str | None, typer.Option(help="continuous (the default) or cued.")] = None,
    classes: shared.Classes = None,
    channels: shared.Channels = None,
    channel_names: shared.ChannelNames = None,
    labels: shared.Labels = None,
    rest: Annotated[
        float | None, shared.number(0, 60, "Add a rest state, with this many false activations a minute.")
    ] = None,
    rest_recording: Annotated[
        list[Path] | None, typer.Option(help="A recording of rest to learn from. Repeatable.")
    ] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", help="Change the recipe: KEY=VALUE. Repeatable.")
    ] = None,
    search: Annotated[bool, typer.Option("--search", help="Search bands and window for this person. Slow.")] = False,
    participant: Annotated[str, typer.Option(help="A code for the person, kept in the profile.")] = "",
    as_json: shared.AsJson = False,
) -> None:
    """Fit a profile to recordings, and cross-validate it."""
    from rtbci.api import functions
    from rtbci.decoding.recipe import parse_changes
    from rtbci.intake.words import parse_classes

    check_destination(out, [*files, *(labels or ()), *(rest_recording or ())])
    changes: dict[str, Any] = {}
    if rest is not None:
        changes |= {"rest": True, "false_activations_per_minute": rest}
    if timing:
        changes["timing"] = timing
    with progress_bar("Training") as progress:
        profile = functions.train(
            files,
            classes=parse_classes(classes) if classes is not None else None,
            method=method,
            channels=shared.names(channels),
            channel_names=shared.names(channel_names),
            labels=labels or (),
            rest_recordings=rest_recording or (),
            settings=changes | parse_changes(settings or ()),
            search=search,
            participant=participant,
            progress=progress,
        )
    _save_and_describe(profile, out, as_json)


def starter(
    out: Annotated[Path, typer.Option(help="Where to write the profile.")],
    like: Annotated[Path | None, typer.Option(help="A recording with the channels and rate to serve.")] = None,
    stream: Annotated[str | None, typer.Option(help="A stream with the channels and rate to serve.")] = None,
    channels: Annotated[
        str | None, typer.Option(help="The cap's channels, as C3,Cz,C4; or those to use of a source.")
    ] = None,
    rate: Annotated[float | None, shared.number(1, 100_000, "The sample rate.")] = None,
    channel_names: shared.ChannelNames = None,
    participant: Annotated[str, typer.Option(help="A code for the person, kept in the profile.")] = "",
    classes: Annotated[
        str, typer.Option(help="Left and right, or rest and one of left, right, hands and feet, as rest,right.")
    ] = "left,right",
    method: Annotated[str, typer.Option(help="auto, auto-bispectrum or auto-trsp.")] = "auto",
    as_json: shared.AsJson = False,
    local: shared.Local = False,
) -> None:
    """Make a profile from other people's EEG, with no calibration."""
    from rtbci.api import functions
    from rtbci.intake.words import parse_classes

    options: dict[str, Any] = {"participant": participant, "classes": parse_classes(classes), "method": method}
    wanted = shared.names(channels)
    names = shared.names(channel_names)
    if (like and stream) or not (like or stream or (wanted and rate)):
        raise InputError("Give one of --like FILE, --stream NAME, or --channels C3,Cz,C4 with --rate.")
    check_destination(out, [like] if like else [])
    if stream:
        from rtbci.intake.channels import corrected, describe
        from rtbci.streams.inlets import look_up

        shared.apply_local(local)
        header = look_up(stream)
        source = f'Stream "{stream}"'
        own = describe(header.channels)
        labels = [channel.label for channel in own]
        rate = rate or header.sample_rate
        described = corrected(own, names, source)
        profile = functions.starter_among(described, labels, chosen=wanted, rate=rate, source=source, **options)
    else:
        profile = functions.starter(like, channels=wanted, sample_rate=rate, channel_names=names, **options)
    _save_and_describe(profile, out, as_json)


def decode(
    profile: shared.ProfileFile,
    file: shared.RecordingFile,
    out: Annotated[Path, typer.Option(help="Where to write the CSV.")],
    channel_names: shared.ChannelNames = None,
    unit: shared.Unit = None,
    resample: shared.Resample = False,
    freeze: shared.Freeze = False,
) -> None:
    """Write the decoder's output for a recording, a row every 0.1 s. A run's record can stand for its profiles."""
    from rtbci.decoding.decisions import column_names
    from rtbci.decoding.events import NEW_PROFILE
    from rtbci.decoding.profile import load_profile
    from rtbci.evaluation import offline
    from rtbci.formats import open_recording
    from rtbci.storage import record_path, write_atomically
    from rtbci.trials.classes import with_class_cues

    check_destination(out, [profile, file])
    if profile.name.endswith(".run.json"):
        from rtbci.records.record import load_record
        from rtbci.records.redecode import decode_as_shown

        if channel_names or unit or resample or freeze:
            raise InputError(f"{profile.name} says how its run was decoded. To decode it otherwise, give a profile.")
        loaded, blocks = decode_as_shown(load_record(profile), profile, file)
    else:
        loaded = load_profile(profile)
        how = offline.Decoding(resample=resample, freeze=freeze, microvolts=given_unit(unit))
        recording = open_recording(file, shared.names(channel_names))
        if any(event.code == NEW_PROFILE for event in recording.events):
            warn(f"The profile changed during this run. For what was shown, give {record_path(file).name} as profile.")
        if loaded.recipe.timing == "cued":
            (recording,) = with_class_cues([recording], loaded.classes, loaded.training.markers)
        blocks = offline.decode(loaded, recording, how)
    hops = 0
    with write_atomically(out) as csv:
        csv.write(",".join(column_names(list(loaded.classes))) + "\n")
        for decisions in blocks:
            csv.write(offline.csv_rows(decisions.table))
            hops += len(decisions)
    warn(f"Wrote {hops} rows to {out}.")


def evaluate(
    profile: shared.ProfileFile,
    files: shared.RecordingFiles,
    labels: shared.Labels = None,
    report: Annotated[Path | None, typer.Option(help="Also write a self-contained HTML page.")] = None,
    channel_names: shared.ChannelNames = None,
    unit: shared.Unit = None,
    resample: shared.Resample = False,
    freeze: shared.Freeze = False,
    as_json: shared.AsJson = False,
) -> None:
    """Score a profile on recordings, over trial time."""
    from rtbci.api import functions

    if report:
        check_destination(report, [profile, *files, *(labels or ())])
    names = shared.names(channel_names)
    summary = functions.evaluate(
        profile,
        files,
        labels=labels or (),
        channel_names=names,
        unit=unit,
        resample=resample,
        freeze=freeze,
        report=report,
    )
    if report:
        warn(f"Wrote {report}.")
    _say_summary(summary, summaries.of_evaluation, as_json)


def study(
    file: Annotated[Path, typer.Argument(metavar="STUDY", help="A study's TOML file.")],
    out: Annotated[Path | None, typer.Option(help="The folder for results. Default: beside the study file.")] = None,
    jobs: Annotated[int, typer.Option(min=0, help="How many jobs at once; 0 is one for each core.")] = 0,
    scheduler: Annotated[str | None, typer.Option(help="The address of a running Dask scheduler.")] = None,
) -> None:
    """Train and score many subjects with many methods. Run it again to resume."""
    from rtbci.evaluation.study import load_study, run_study
    from rtbci.evaluation.study_results import write_results

    plan = load_study(file)
    folder = out or file.with_name(f"{file.stem}-results")
    with progress_bar("Study") as progress:
        rows = run_study(plan, folder, jobs=jobs, scheduler=scheduler, progress=progress)
    say(write_results(plan, rows, folder))
    warn(f"Results are in {folder}.")
    if failed := [row for row in rows if row["error"]]:
        lines = "\n".join(f"  {row['subject']}, {row['method']}: {row['error']}" for row in failed)
        raise InputError(f"{len(failed)} of {len(rows)} jobs failed; running again retries only these.\n{lines}")


def recipe(method: Annotated[str | None, typer.Argument(help="A method, or a recipe file to check.")] = None) -> None:
    """List the methods, or print one's recipe to start your own from."""
    from rtbci.decoding.recipe import load_recipe, methods, recipe_path
    from rtbci.text import read_text

    if method is None:
        say_table([(name, read_text(recipe_path(name)).split("\n")[0].lstrip("# ")) for name in methods()])
    else:
        load_recipe(method)
        say(read_text(recipe_path(method)).expandtabs().rstrip())


def _say_summary(summary: dict[str, Any], describe: Callable[[dict[str, Any]], summaries.Rows], as_json: bool) -> None:
    if as_json:
        say_json(summary)
    else:
        say_table(describe(summary))


def _save_and_describe(profile: "Profile", out: Path, as_json: bool) -> None:
    profile.save(out)
    summary = summaries.profile_summary(profile)
    _say_summary(summary, lambda own: [*summaries.of_profile(own), ("Saved as", out)], as_json)


def _is_profile(file: Path) -> bool:
    if file.suffix.lower() == ".rtbci":
        return True
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        return stream.read(1) == b"{" and b"rtbci-profile" in stream.read(100)
