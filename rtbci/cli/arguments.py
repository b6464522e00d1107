"""Arguments that several commands share, and checking them before any work is spent."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from rtbci.errors import InputError

_DECODED = b"time,distance"
_LARGEST_NOTE_BYTES = 2**16


def number(low: float, high: float, help: str) -> Any:
    """An option for a number in a range."""
    return typer.Option(min=low, max=high, help=help)


ProfileFile = Annotated[Path, typer.Argument(metavar="PROFILE", help="A profile from calibrate, train or starter.")]
PROFILE_OR_STARTER = typer.Argument(
    metavar="[PROFILE]", help="A profile. Default: a starter, which needs no calibration."
)
Participant = Annotated[str, typer.Option(help="A code for the person. Default: the profile's.")]
RecordingFile = Annotated[Path, typer.Argument(metavar="FILE", help="A recording.")]
RecordingFiles = Annotated[list[Path], typer.Argument(metavar="FILE", help="Recordings with cues.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON.")]
Method = Annotated[str, typer.Option(help="A method (see `rtbci recipe`) or a recipe file.")]
Classes = Annotated[
    str | None, typer.Option(help="Names and markers, as left=769,right=770. Default: the Graz cues found.")
]
Channels = Annotated[str | None, typer.Option(help="The channels to decode, as C3,C4.")]
ChannelNames = Annotated[str | None, typer.Option(help="Names for the source's channels, in order, as C3,Cz,C4.")]
Labels = Annotated[list[Path] | None, typer.Option(help="The classes of cues marked 783, as text or MAT. Repeatable.")]
Unit = Annotated[str | None, typer.Option(help="What the values really are: V, mV, uV or nV.")]
Resample = Annotated[bool, typer.Option("--resample", help="Accept a recording at another rate than the profile's.")]
Freeze = Annotated[bool, typer.Option("--freeze", help="Switch adaptation off.")]
Headless = Annotated[bool, typer.Option("--headless", help="Use the terminal, not a window.")]
Seconds = Annotated[float | None, number(0, 1e7, "Stop after this many seconds.")]
Speed = Annotated[float, number(0.01, 10_000, "Play simulated or recorded signal this many times faster.")]
Local = Annotated[bool, typer.Option("--local", help="Keep LSL on this computer.")]
Stream = Annotated[
    str | None, typer.Option(help="The EEG stream: NAME, NAME@HOST or source id. Default: the only one.")
]
TrueRate = Annotated[float | None, number(1, 100_000, "The stream's true rate, if it declares a wrong one.")]
Timeout = Annotated[
    float | None, number(0, 1e7, "Give up if no stream comes in this time; 0 never. Default: 20 in the terminal.")
]
ProtocolFile = Annotated[
    Path | None, typer.Option(help="A TOML file with timing, blocks and texts. Default: the design, or Graz.")
]
Skill = Annotated[float, number(0, 1, "The simulated participant's skill.")]
StandInFiles = Annotated[
    list[Path] | None,
    typer.Option("--from", metavar="FILE...", help="Recordings with cues, whose real EEG plays the participant."),
]
# What follows --from FILE, since an option takes one value.
MoreFiles = Annotated[list[Path] | None, typer.Argument(hidden=True, metavar="")]


def stand_in_files(given: list[Path] | None, more: list[Path] | None, classes: str | None) -> tuple[Path, ...]:
    """The files of --from."""
    from rtbci.storage import whole_path

    if not given and (more or classes is not None):
        raise InputError("Recordings and --classes are for a stand-in. Give its recordings after --from.")
    return tuple(map(whole_path, (*(given or ()), *(more or ()))))


def names(text: str | None) -> list[str] | None:
    """Split C3,Cz,C4."""
    return [name.strip() for name in text.split(",")] if text else None


def apply_local(local: bool) -> None:
    """Act on --local."""
    if local:
        from rtbci.streams.discovery import stay_on_this_computer

        stay_on_this_computer()


def check_destination(out: Path, inputs: Sequence[Path]) -> None:
    """An earlier output may be replaced. An input, or anything recorded, may not."""
    from rtbci.formats.companions import recording_of
    from rtbci.storage import check_output, would_overwrite

    check_output(out)
    if not out.is_file():
        return
    if any(file.exists() and out.samefile(file) for file in inputs):
        raise InputError(f"{out} is one of the input files. Choose another name for the output.")
    if recording_of(out) != out or _holds_a_signal(out):
        raise would_overwrite(out)


def _holds_a_signal(path: Path) -> bool:
    """A name cannot tell a text recording from a result, so try to read it."""
    from rtbci.formats import SUFFIXES, TEXT_SUFFIXES, read_recording

    with path.open("rb") as file:
        if file.read(len(_DECODED)) == _DECODED:
            return False
    is_text = path.suffix.lower() in TEXT_SUFFIXES
    if path.name.lower().endswith(SUFFIXES) and not is_text:
        return True
    # A large table is somebody's recording even if rtbci cannot read it, for want of a rate or a header.
    if is_text and path.stat().st_size > _LARGEST_NOTE_BYTES:
        return True
    try:
        read_recording(path)
    except InputError:
        return False
    return True
