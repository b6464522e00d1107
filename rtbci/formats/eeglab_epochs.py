"""The cue of each epoch of an EEGLAB file. MNE joins all of an epoch's events into one name, so we look ourselves."""

from pathlib import Path

from rtbci.decoding.events import ANY_CUE, UNKNOWN_CUE
from rtbci.errors import InputError, listing
from rtbci.formats.mat_variables import load_variables, records, words
from rtbci.intake.words import marker_code


def epoch_markers(path: Path) -> list[str]:
    """The event at each epoch's time 0, or 783 where there is none. Empty for a continuous recording."""
    variables = load_variables(path)
    eeg = variables.get("EEG", variables)
    if lacking := [name for name in ("data", "srate", "chanlocs") if name not in eeg and "ALLEEG" not in eeg]:
        raise InputError(f"{path} is a MAT file, but no EEGLAB data set: it lacks {listing(lacking)}.")
    n_epochs = int(eeg.get("trials", 1))
    if n_epochs < 2:
        return []
    markers = [str(UNKNOWN_CUE)] * n_epochs
    time_0 = -eeg["xmin"] * eeg["srate"]
    for event in records(eeg.get("event", []), "latency"):
        # A latency counts from 1, through the epochs laid end to end.
        after_first_cue = event["latency"] - 1 - time_0
        epoch = round(after_first_cue / eeg["pnts"])
        at_time_0 = 0 <= epoch < n_epochs and abs(after_first_cue - epoch * eeg["pnts"]) < 1
        if not at_time_0 or event.get("epoch", epoch + 1) != epoch + 1:
            continue
        marker = "".join(words(event["type"]))
        if markers[epoch] == str(UNKNOWN_CUE) or marker_code(marker) in ANY_CUE:
            markers[epoch] = marker
    return markers
