"""Compare the signal check's gel bridges, from a few seconds at a time, with MNE's from each whole recording.

python tools/gel_bridges.py FILE...
"""

import argparse
import logging
from collections import Counter
from pathlib import Path

import mne
import numpy as np

from rtbci.arrays import Array
from rtbci.formats import read_recording
from rtbci.intake.channels import Kind, rows_of
from rtbci.live.quality import Quality, check_and_measure

WINDOWS_S = (2, 5)
LONGEST_S = 120


def bridged_by_mne(signal: Array, rate: float) -> set[int]:
    """The rows that are part of a bridge."""
    raw = mne.io.RawArray(signal / 1e6, mne.create_info(len(signal), rate, "eeg"), verbose="error")
    pairs = mne.preprocessing.compute_bridged_electrodes(raw, verbose="error")[0]
    return {int(row) for pair in pairs for row in pair}


def share_bridged(signal: Array, rate: float, window_s: float) -> Array:
    """For each row, the share of the windows in which the signal check calls it bridged."""
    n = round(window_s * rate)
    checks = [
        check_and_measure(signal[:, start : start + n], rate)[0] for start in range(0, signal.shape[1] - n + 1, n)
    ]
    return np.asarray(np.mean([[quality is Quality.BRIDGED for quality in check] for check in checks], axis=0))


def main() -> None:
    """Print each recording on which the two differ, and the totals."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    logging.disable()
    shares: dict[tuple[int, bool], list[float]] = {}
    recordings: Counter[tuple[bool, bool]] = Counter()
    for path in parser.parse_args().files:
        recording = read_recording(path)
        rate = recording.sample_rate
        signal = recording.read(0, min(round(LONGEST_S * rate), recording.n_samples))
        rows = [row for row in rows_of(recording.described, Kind.EEG) if np.mean(np.diff(signal[row]) != 0) > 0.5]
        theirs = bridged_by_mne(signal[rows], rate)
        for window_s in WINDOWS_S:
            found = share_bridged(signal[rows], rate, window_s)
            for row, share in enumerate(found):
                shares.setdefault((window_s, row in theirs), []).append(share)
        ours = set(np.flatnonzero(found > 0.5).tolist())
        recordings[bool(theirs), bool(ours)] += 1
        if ours != theirs:
            print(
                f"{path.name}: both {len(ours & theirs)}, MNE only {len(theirs - ours)}, ours only {len(ours - theirs)}"
            )
    for (theirs_any, ours_any), count in sorted(recordings.items()):
        print(f"{count} recordings: MNE finds {'some' if theirs_any else 'none'}, we {'some' if ours_any else 'none'}")
    for (window_s, by_mne), own in sorted(shares.items()):
        kind = "bridged" if by_mne else "clean"
        print(
            f"{window_s} s, {len(own)} channels that MNE calls {kind}: bridged in {100 * np.mean(own):.2f} % of checks"
        )


if __name__ == "__main__":
    main()
