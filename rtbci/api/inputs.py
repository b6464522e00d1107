"""Taking what a user passes to the Python API: paths, Recordings, MNE's Raw and Epochs, and lists of labels."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from rtbci.errors import InputError
from rtbci.formats import open_recording
from rtbci.formats.parsed import take_in
from rtbci.formats.recording import Recording
from rtbci.trials.labels import with_labels

if TYPE_CHECKING:
    from mne import BaseEpochs
    from mne.io import BaseRaw

File: TypeAlias = str | os.PathLike[str]
Signal: TypeAlias = "File | Recording | BaseRaw | BaseEpochs"


def label_list(argument: str, labels: Sequence[str]) -> list[str]:
    """The labels of an argument. Raises InputError for one string, which would pass for a list of letters."""
    if isinstance(labels, str):
        raise InputError(f'{argument} = "{labels}" is not allowed: it should be a list, as in ["C3", "C4"].')
    return list(labels)


def _is_mne(source: Any) -> bool:
    return hasattr(source, "annotations") and hasattr(source, "get_data")


def as_list(sources: Any) -> list[Any]:
    """One thing or several, as a list."""
    if _is_mne(sources):  # Epochs are an iterator too.
        return [sources]
    return list(sources) if isinstance(sources, Sequence | Iterator) and not isinstance(sources, str) else [sources]


def open_signal(source: Signal, names: Sequence[str] | None) -> Recording:
    """A recording of any kind that the API takes, under these channel names."""
    if isinstance(source, str | os.PathLike):
        return open_recording(source, names)
    if isinstance(source, Recording):
        return source.with_channel_names(names) if names else source
    if not _is_mne(source):
        raise InputError(f"A recording is a path, a Recording, or MNE's Raw or Epochs, not {type(source).__name__}.")
    from rtbci.formats.through_mne import in_memory

    recording = take_in(in_memory(source), names)
    recording.tell_assumed()
    return recording


def open_labelled(
    sources: Any, labels: Any, classes: dict[str, int] | None, names: Sequence[str] | None
) -> list[Recording]:
    """At least one recording, with the classes of `labels` put on its cues."""
    if not (recordings := [open_signal(source, names) for source in as_list(sources)]):
        raise InputError("At least one recording is needed.")
    return with_labels(recordings, [*map(Path, as_list(labels))], classes)
