"""What the phase-space paper's own protocol does to its distance series on Competition II, set III.

python tools/paper_protocol.py FOLDER

The paper fits a classifier for each time, filters both ways, and reports the best time and size on the test trials.
"""

import argparse
from pathlib import Path

import numpy as np
from competition import Folder, open_files
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import butter, sosfilt, sosfiltfilt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from rtbci.arrays import Array
from rtbci.decoding.matching import match
from rtbci.evaluation.study_results import markdown_table
from rtbci.formats.recording import Recording
from rtbci.trials.finding import find_trials

COMPONENTS = (2, 4, 8, 16)
RATE = 128
WINDOW = 256
DELAY = 3
DIMENSION = 9
SPAN = (DIMENSION - 1) * DELAY


def series(recording: Recording, classes: dict[str, int], both_ways: bool) -> tuple[Array, Array]:
    """Each trial's distance series, from a window before the cue to 6 s after it, and the labels."""
    signal = recording.signal[match(["C3", "C4"], recording.channels, recording.name, "the paper")]
    filtered = (sosfiltfilt if both_ways else sosfilt)(butter(5, (8, 30), "bandpass", fs=RATE, output="sos"), signal)
    norms = np.sqrt(sliding_window_view(filtered**2, SPAN + 1, axis=1)[..., ::DELAY].sum(axis=2))
    trials = find_trials(recording, classes)
    epochs = [norms[:, trial.cue - WINDOW : trial.cue + 6 * RATE - SPAN - 1] for trial in trials]
    return np.array(epochs), np.array([trial.label for trial in trials])


def peaks(training: tuple[Array, Array], test: tuple[Array, Array]) -> Array:
    """The best test accuracy over every fourth sample, for each number of principal components."""
    found = []
    for start in range(0, training[0].shape[2] - WINDOW + SPAN, 4):
        known, new = (own[..., start : start + WINDOW - SPAN].reshape(len(own), -1) for own in (training[0], test[0]))
        axes = np.linalg.svd(known - known.mean(axis=0), full_matrices=False)[2].T
        models = (LinearDiscriminantAnalysis().fit(known @ axes[:, :n], training[1]) for n in COMPONENTS)
        found.append([model.score(new @ axes[:, :n], test[1]) for model, n in zip(models, COMPONENTS)])
    return np.max(found, axis=0)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    if not (subjects := Folder(parser.parse_args().folder).set_iii()):
        raise SystemExit("Set III is not in the folder.")
    (training,), (test,), classes = open_files(subjects[0])
    table = [["Filter", *(f"{n} components" for n in COMPONENTS)]]
    for title, both_ways in (("Causal", False), ("Both ways", True)):
        found = peaks(*(series(own, classes, both_ways) for own in (training, test)))
        table.append([title, *(f"{100 * share:.1f} %" for share in found)])
    print(markdown_table(table))


if __name__ == "__main__":
    main()
