"""What an LSL stream says of itself, live or inside an XDF file, and which of several streams is the EEG."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar
from xml.etree.ElementTree import Element

from rtbci.intake.channels import Declared

CONTROL_TYPE = "Control"
_MARKER_ENDINGS = ("-markers", "-annotations")
_MARKER_WORD = r"[-_. ]*(markers?|annotations?|events?|triggers?)"
_SIGNAL_WORD = re.compile(r"[-_. ]+(eeg|exg|data|raw|signal)$", re.IGNORECASE)
_SLOWEST_EEG_HZ = 60.0
_MARKER_TYPE = re.compile(r"marker|annotation|event|trigger|stim", re.IGNORECASE)
_OTHER_TYPE = re.compile(
    r"acc|gyr|ppg|gaze|audio|mocap|motion|aux|imped|quality|e[ck]g|emg|eog|nirs|orient|magnet|batter|temperat"
    r"|^(orn|imu|gsr|eda|resp\w*)$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class StreamHeader:
    """`speed`, `simulated`, `stand_in` and `exact` are set by rtbci's own streams. Exact stamps need no mending."""

    name: str
    type: str
    sample_rate: float
    value_type: str
    channels: list[Declared]
    speed: float = 1.0
    simulated: bool = False
    exact: bool = False
    stand_in: bool = False

    @property
    def is_text(self) -> bool:
        """Whether its values are strings."""
        return self.value_type == "string"

    @property
    def needs_double(self) -> bool:
        """Whether float32 would round its values."""
        return self.value_type in ("double64", "int32", "int64")


class Listed(Protocol):
    """As much as discovery tells of a stream."""

    @property
    def name(self) -> str: ...
    @property
    def type(self) -> str: ...
    @property
    def sample_rate(self) -> float: ...
    @property
    def is_text(self) -> bool: ...


Stream = TypeVar("Stream", bound=Listed)


def carries_markers(stream: Listed) -> bool:
    """Some programs send markers at a regular rate, and even call them EEG."""
    named = _MARKER_TYPE.search(stream.type) or stream.name.lower().endswith(_MARKER_ENDINGS)
    return stream.is_text or stream.sample_rate <= 0 or bool(named)


def carries_signal(stream: Listed) -> bool:
    """Whether it could be EEG. Its type is little guide: OpenViBE calls EEG `signal`, and the Unicorn `Data`."""
    return not carries_markers(stream) and stream.type != CONTROL_TYPE


def likeliest_eeg(streams: Sequence[Stream]) -> list[Stream]:
    """The signal streams, without accelerometers and the like, or slow ones, where there is anything else."""
    signals = [stream for stream in streams if carries_signal(stream)]
    likely = [stream for stream in signals if not _OTHER_TYPE.search(stream.type)] or signals
    return [stream for stream in likely if stream.sample_rate >= _SLOWEST_EEG_HZ] or likely


def marker_names(signal: str, streams: Sequence[Listed]) -> list[str]:
    """The marker streams that belong to a signal by their names: `amp-Markers` to `amp`, and to `amp_EEG` too."""
    stems = [signal]
    stem = _SIGNAL_WORD.sub("", signal)
    if not any(stream.name == stem and carries_signal(stream) for stream in streams):  # Else they are that one's.
        stems.append(stem)
    pattern = re.compile(f"({'|'.join(map(re.escape, stems))})(?i:{_MARKER_WORD})")
    return sorted({stream.name for stream in streams if pattern.fullmatch(stream.name) and carries_markers(stream)})


def parse_header(info: Element) -> StreamHeader:
    """Read the XML that describes a stream."""
    stream_type = _text(info, "type")
    # A stream of EMG or EOG need not say so again for each channel.
    usual_type = stream_type if re.fullmatch(r"e[mo]g", stream_type, re.IGNORECASE) else ""
    count = int(_number(info, "channel_count", 0))
    described = info.findall("desc/channels/channel") or info.findall("desc/channel")
    listed = [*described, *[Element("channel")] * count][:count]
    speed = _number(info, "desc/rtbci/speed", 1)
    return StreamHeader(
        name=_text(info, "name"),
        type=stream_type,
        sample_rate=_number(info, "nominal_srate", 0),
        value_type=_text(info, "channel_format"),
        channels=[_declared(channel, usual_type, _text(info, "desc/rtbci/kinds") == "settled") for channel in listed],
        speed=speed if speed > 0 else 1.0,
        simulated=_text(info, "desc/rtbci/simulated") == "yes",
        exact=_text(info, "desc/rtbci/stamps") == "exact",
        stand_in=_text(info, "desc/rtbci/stand_in") == "yes",
    )


def _declared(channel: Element, usual_type: str, settled: bool) -> Declared:
    x, y, z = (_number(channel, f"location/{axis}", 0) for axis in "XYZ")
    return Declared(
        label=_text(channel, "label") or _text(channel, "name"),
        type=_text(channel, "type") or usual_type,
        unit=_text(channel, "unit"),
        factor=_number(channel, "scaling_factor", 1) or 1.0,
        place=(x, y, z) if any((x, y, z)) else None,
        settled=settled,
    )


def _text(parent: Element, path: str) -> str:
    return (parent.findtext(path) or "").strip()


def _number(parent: Element, path: str, default: float) -> float:
    try:
        value = float(_text(parent, path))
    except ValueError:
        return default
    return value if math.isfinite(value) else default
