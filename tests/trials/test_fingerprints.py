import numpy as np
import pytest
import repeats
from physionet import HAND_RUNS
from scipy import signal as dsp

from rtbci.decoding.events import LEFT_AND_RIGHT
from rtbci.trials import fingerprints
from rtbci.trials.finding import find_trials
from tests.helpers import altered, simulated

SOURCE = simulated(skill=1.0)
BAND = dsp.butter(4, (8, 30), "bandpass", fs=128, output="sos")


def prints(recording, rows=(0, 1, 2)):
    return np.array([fingerprints.fingerprint(recording, rows, t) for t in find_trials(recording, LEFT_AND_RIGHT)])


def same(recording, known=SOURCE, rows=(0, 1, 2)):
    own, others = prints(recording, rows), fingerprints.unshifted(prints(known, rows))
    matrix = np.zeros((len(own), len(others)), bool)
    for pair in fingerprints.copies(own, others):
        matrix[pair] = True
    return matrix


def moved(factor=1, by=0):
    return [event._replace(sample=round(event.sample * factor) + by) for event in SOURCE.events]


def faded_after(seconds):
    """As a stand-in plays it: the same start, and then other signal."""
    signal = SOURCE.signal.copy()
    for trial in find_trials(SOURCE, LEFT_AND_RIGHT):
        rest = slice(trial.cue + round(128 * seconds), trial.cue + 6 * 128)
        signal[:, rest] = simulated(seed=3).signal[:, rest]
    return altered(SOURCE, signal=signal)


COPIES = {
    "trimmed": lambda: altered(SOURCE, signal=SOURCE.signal[:, 77:], events=moved(by=-77)),
    "rescaled": lambda: altered(SOURCE, signal=-1e-6 * SOURCE.signal + 0.08),
    "filtered": lambda: altered(SOURCE, signal=dsp.sosfiltfilt(BAND, SOURCE.signal)),
    "filtered causally": lambda: altered(SOURCE, signal=dsp.sosfilt(BAND, SOURCE.signal)),
    "resampled": lambda: altered(
        SOURCE, signal=dsp.resample_poly(SOURCE.signal, 125, 64, axis=1), events=moved(125 / 64), rate=250
    ),
    "re-referenced": lambda: altered(SOURCE, signal=SOURCE.signal - SOURCE.signal.mean(axis=0)),
    "cued late": lambda: altered(SOURCE, events=moved(by=20)),
    "ending otherwise": lambda: faded_after(3.0),
}


@pytest.mark.parametrize("change", COPIES)
def test_each_trial_is_known_again_and_no_other(change):
    np.testing.assert_array_equal(same(COPIES[change]()), np.eye(16))


@pytest.mark.parametrize("rows", [(0,), (0, 2), (0, 1, 2)])
def test_what_all_trials_share_does_not_make_them_one(rows):
    signal = SOURCE.signal + [[900], [200], [50]] * np.sin(2 * np.pi * 50 * np.arange(SOURCE.n_samples) / 128)
    for trial in find_trials(SOURCE, LEFT_AND_RIGHT):
        signal[0, trial.cue + 160] += 2000  # The crosstalk of a trigger.
    humming = altered(SOURCE, signal=signal)
    np.testing.assert_array_equal(same(humming, humming, rows), np.eye(16))


@pytest.mark.parametrize("value", [0.0, 187_500.1, np.nan, np.inf])
def test_trials_without_signal_are_like_no_other(value):
    flat = altered(SOURCE, signal=np.full_like(SOURCE.signal, value))
    assert not same(flat, flat).any()


def test_a_stored_fingerprint_comes_back_whole():
    for known in fingerprints.unshifted(prints(SOURCE)):
        np.testing.assert_array_equal(fingerprints.from_text(fingerprints.as_text(known)), known)


def test_real_trials_are_told_apart_and_their_copies_found(physionet):
    runs = [run for person in physionet[:2] for run in person.runs(*HAND_RUNS)]
    for fault in repeats.FAULTS.values():
        assert repeats.mistaken(runs, repeats.THREE, fault, 4.0)[0] == 0
    assert min(repeats.copies_found(runs[:1], repeats.FIVE, 4.0)) == 1


def test_among_many_trials_copies_are_found_without_comparing_all_pairs(monkeypatch):
    random = np.random.default_rng(0)
    real = prints(SOURCE)
    strangers = random.choice(np.int8([-1, 1]), (3000, *real.shape[1:])) * (real[0, 10] != 0)
    filtered = prints(COPIES["filtered"]())
    many = np.concatenate([strangers[:1500], real, strangers[1500:], filtered[5:], real[2:3]])
    compared, evidence = [], fingerprints.evidence

    def counting(own, known):
        compared.append(len(own) * len(known))
        return evidence(own, known)

    monkeypatch.setattr(fingerprints, "evidence", counting)
    assert fingerprints.copies(many) == [*((3011 + trial, 1500 + trial) for trial in range(5, 16)), (3027, 1502)]
    assert sum(compared) < 400 * len(many)
