"""Knowing a trial by its signal.

The method is borrowed from audio fingerprints. Most bits say whether the ratio of the power at two neighbouring
frequencies rose or fell from one moment to the next. A gain or a filter cancels in that; times and frequencies are in
seconds and hertz, so the rate does not matter; and the signals are differences of channels, so neither does the
reference. No amplitude and no phase is kept, so no signal can be rebuilt from the bits.
"""

import base64
from bisect import bisect_right
from collections.abc import Sequence
from functools import cache

import numpy as np
import scipy

from rtbci.arrays import Array
from rtbci.decoding.events import GAP
from rtbci.formats.recording import Recording
from rtbci.trials.finding import Trial

# Profiles store fingerprints, so these are part of the file format.
_MOST_CHANNELS = 5
_HZ = np.arange(8.0, 31.0, 2.0)
_WINDOW_S = 0.5
_FRAME_S = 0.125
_N_FRAMES = 29
_APART = 2  # Cells this many frames or frequencies apart are compared.
_MU = slice(1, 3)
_MU_COLUMNS = _MU.stop - _MU.start
_SHAPE = (_MOST_CHANNELS - 1, _N_FRAMES - _APART, _MU_COLUMNS + len(_HZ) - _APART)

_LEAST_S = 2.0  # A shorter trial is known by what follows it as well.
# A causal filter delays the signal, so each trial is tried at these shifts too, counted in quarters of a frame.
_SHIFTS_A_FRAME, _MOST_SHIFT = 4, 10
_BITS_A_THROW = 2.0  # Cells overlap, so neighbouring bits are alike. tools/repeats.py shows that this is cautious.
# Chance gives the first once in 10^10 comparisons. Copies come in runs, so two in a row need half as much each.
_SURE_NATS, _IN_A_ROW_NATS = 23.0, 11.5
_ALL_BUT_EQUAL, _LEAST_THROWS = 0.97, 20
_MOST_COMPARED, _CANDIDATES = 400, 2
_COMPARED_AT_ONCE, _SCREENED_AT_ONCE = 32, 256
# The frames and columns that each screen reads, and into how many groups it sums the shifts. The mu bits change fast.
_SCREENS = ((slice(None, None, 2), slice(None), 3), (slice(None), slice(_MU_COLUMNS), 7))


def spread(labels: Sequence[str]) -> list[str]:
    """The channels to take fingerprints from: a few, spread over the list."""
    places = np.linspace(0, len(labels) - 1, min(len(labels), _MOST_CHANNELS))
    return [labels[round(place)] for place in places]


def fingerprint(recording: Recording, rows: Sequence[int], trial: Trial) -> Array:
    """Shaped (shifts, pairs of channels, frames, frequencies): 1 or -1, and 0 where there is no signal."""
    levels = _levels(recording, rows, trial)
    slopes = levels[..., _APART:] - levels[..., :-_APART]
    apart = _APART * _SHIFTS_A_FRAME
    # A narrow filter leaves no ratio intact, so the first bits follow the mu band's power itself. They compare
    # neighbouring frames, since its slow fall after the cue is the same in every trial.
    mu = levels[:, _SHIFTS_A_FRAME:, _MU] - levels[:, :-_SHIFTS_A_FRAME, _MU]
    changes = slopes[:, apart:] - slopes[:, :-apart]
    both = np.concatenate([mu[:, : changes.shape[1]], changes], axis=2)
    signs = (both > 0).astype(np.int8) - (both < 0)
    shifted = np.zeros((2 * _MOST_SHIFT + 1, *_SHAPE), np.int8)
    windows = np.arange(len(shifted))[:, None] + _SHIFTS_A_FRAME * np.arange(_SHAPE[1])
    shifted[:, : len(signs)] = signs[:, windows].swapaxes(0, 1)
    return shifted


def unshifted(prints: Array) -> Array:
    """Fingerprints, shaped (trials, shifts, ...), as they are at the cue itself."""
    return prints[:, _MOST_SHIFT]


def _levels(recording: Recording, rows: Sequence[int], trial: Trial) -> Array:
    """Log power, shaped (pairs, windows, frequencies), a quarter of a frame apart. NaN where there is no signal."""
    rate = recording.sample_rate
    quarters = np.arange(-_MOST_SHIFT, (_N_FRAMES - 1) * _SHIFTS_A_FRAME + _MOST_SHIFT + 1)
    starts = np.round(quarters * _FRAME_S / _SHIFTS_A_FRAME * rate).astype(int)
    length = max(round(_WINDOW_S * rate), 2)
    end = min(max(trial.end, trial.cue + round(_LEAST_S * rate)), trial.cue + starts[-1] + length)
    after_cue, at_end = (bisect_right(recording.events, at, key=lambda event: event.sample) for at in (trial.cue, end))
    end = next((event.sample for event in recording.events[after_cue:at_end] if event.code == GAP), end)
    first = trial.cue + starts[0]
    piece = recording.read(first, end)[list(rows)]
    signal = np.full((len(rows), starts[-1] + length - starts[0]), np.nan)
    signal[:, max(-first, 0) :][:, : piece.shape[1]] = np.where(np.abs(piece) < 1e12, piece, np.nan)
    if len(rows) > 1:
        signal = np.diff(signal, axis=0)
    windows = np.lib.stride_tricks.sliding_window_view(signal, length, axis=1)[:, starts - starts[0]]
    windows -= windows[..., :1].copy()  # Exactly 0 where the signal is flat.
    squares = (windows @ _waves(length, rate)) ** 2
    power = squares[..., : len(_HZ)] + squares[..., len(_HZ) :]
    return np.log(np.where(power > 0, power, np.nan))


@cache
def _waves(length: int, rate: float) -> Array:
    """Cosines and then sines under Hann's taper, as columns. They have no mean, so that a window's does not count."""
    angles = 2 * np.pi * np.outer(np.arange(length) / rate, _HZ)
    waves = np.hstack([np.cos(angles), np.sin(angles)]) * np.hanning(length + 1)[:-1, None]
    return np.asarray(waves - waves.mean(axis=0))


def _likeness(prints: Array, known: Array) -> tuple[Array, Array]:
    """For each trial (at its best shift) and each known one: the share of their bits that agree, and how many throws
    of a coin those bits are worth.

    `prints` is shaped (trials, shifts, ...), and `known` (trials, ...). Pairs of channels that repeat each other, as
    near electrodes do, count as one.
    """
    used = slice(np.flatnonzero(known.any(axis=(0, 2, 3))).max(initial=0) + 1)  # Few channels leave pairs empty.
    theirs = known[:, used].reshape(len(known), -1).astype(np.float32)
    they_have, their_kinds = _where_bits_are(theirs)
    n_bits, agreement = np.zeros((2, len(prints), len(known)), np.float32)
    for shift in range(prints.shape[1]):
        own = prints[:, shift, used].reshape(len(prints), -1).astype(np.float32)
        lead = own @ theirs.T
        better = lead > agreement
        np.copyto(agreement, lead, where=better)
        have, kinds = _where_bits_are(own)
        np.copyto(n_bits, (have @ they_have.T)[kinds][:, their_kinds], where=better)
    own_likeness = _between_pairs(unshifted(prints))
    their_likeness = _between_pairs(known)
    diagonal = np.eye(_SHAPE[0]).ravel()
    n_pairs = (own_likeness * diagonal) @ their_likeness.T
    repetition = np.maximum(own_likeness @ their_likeness.T / np.maximum(n_pairs, 1), 1)
    return (1 + agreement / np.maximum(n_bits, 1)) / 2, n_bits / (_BITS_A_THROW * repetition)


def _where_bits_are(rows: Array) -> tuple[Array, Array]:
    """The few different patterns of places with a bit, and which of them each row has."""
    has = rows != 0
    packed = np.packbits(has, axis=1)
    _, firsts, kinds = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    return has[firsts].astype(np.float32), kinds


def _between_pairs(prints: Array) -> Array:
    """For each trial, the correlations between the bits of its pairs of channels, in one row."""
    bits = prints.reshape(len(prints), _SHAPE[0], -1).astype(float)
    bits /= np.maximum(np.linalg.norm(bits, axis=2, keepdims=True), 1)
    return np.asarray((bits @ bits.mT).reshape(len(prints), -1))


def evidence(prints: Array, known: Array) -> Array:
    """In nats, for each trial and each known one: different trials agree so well with a probability under
    exp(-evidence), by Chernoff's bound. Trials too short to gather enough are sure when they are all but equal."""
    nats = np.zeros((len(prints), len(known)))
    for columns in (slice(None), slice(_MU_COLUMNS)):
        share, throws = _likeness(prints[..., columns], known[..., columns])
        own = throws * (np.log(2) - scipy.special.entr(share) - scipy.special.entr(1 - share))
        own[(share > _ALL_BUT_EQUAL) & (throws >= _LEAST_THROWS)] += _SURE_NATS
        nats = np.maximum(nats, own)
    return nats


def copies(prints: Array, known: Array | None = None) -> list[tuple[int, int]]:
    """The pairs of a trial of `prints` and one of `known` that are the same signal. Both are in order of time.

    Without `known`, each trial is compared with the earlier ones. Among many trials, it is compared in full only with
    the likeliest, so that the time grows little faster than their number.
    """
    others = unshifted(prints) if known is None else known
    limits = np.arange(len(prints)) if known is None else np.full(len(prints), len(others))
    is_screened = len(others) > _MOST_COMPARED
    likeliest = np.hstack([_likeliest(prints, others, limits, *screen) for screen in _SCREENS]) if is_screened else None
    nats = {}
    for first in range(0, len(prints), _COMPARED_AT_ONCE):
        rows = slice(first, first + _COMPARED_AT_ONCE)
        columns = np.arange(limits[rows].max())
        if likeliest is not None and len(columns) > _MOST_COMPARED:
            near = np.unique(likeliest[rows, :, None] + [-1, 0, 1])  # Copies come in runs.
            columns = near[(near >= 0) & (near < len(columns))]
        if len(columns):
            found = evidence(prints[rows], others[columns]) * (columns < limits[rows, None])
            for row, column in np.argwhere(found > _IN_A_ROW_NATS).tolist():
                nats[first + row, int(columns[column])] = found[row, column]
    return [
        (trial, other)
        for (trial, other), own in nats.items()
        if own > _SURE_NATS or (trial - 1, other - 1) in nats or (trial + 1, other + 1) in nats
    ]


def _likeliest(prints: Array, known: Array, limits: Array, frames: slice, columns: slice, n_groups: int) -> Array:
    """For each trial, the few known ones before its limit that are most like it by a quick, rough measure.

    That reads only some frames and columns, and sums neighbouring shifts into `n_groups`.
    """
    theirs = known[..., frames, columns].reshape(len(known), -1).astype(np.float32)
    found = []
    for first in range(0, len(prints), _SCREENED_AT_ONCE):
        rows = slice(first, first + _SCREENED_AT_ONCE)
        bits = prints[rows, ..., frames, columns].reshape(len(limits[rows]) * n_groups, -1, theirs.shape[1])
        leads = bits.sum(axis=1, dtype=np.float32) @ theirs[: limits[rows].max()].T
        best = leads.reshape(len(limits[rows]), n_groups, -1).max(axis=1)
        best[np.arange(best.shape[1]) >= limits[rows, None]] = -np.inf
        found.append(np.argpartition(best, -_CANDIDATES, axis=1)[:, -_CANDIDATES:].copy())
    return np.vstack(found)


def as_text(known: Array) -> str:
    """One unshifted fingerprint, for a profile."""
    return base64.b64encode(np.packbits([known > 0, known < 0]).tobytes()).decode()


def from_text(text: str) -> Array:
    """Undo `as_text`."""
    bits = np.unpackbits(np.frombuffer(base64.b64decode(text), np.uint8), count=2 * int(np.prod(_SHAPE)))
    rising, falling = bits.astype(np.int8).reshape(2, *_SHAPE)
    return np.asarray(rising - falling)
