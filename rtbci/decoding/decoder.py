"""The Decoder: samples in, decisions out. It knows nothing of LSL, Qt, files or the clock."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from rtbci.arrays import Array
from rtbci.decoding.controller import Controller
from rtbci.decoding.decisions import Decisions, State, column_names
from rtbci.decoding.estimator import EstimatorExtractor
from rtbci.decoding.events import ADAPT, ANY_CUE, FREEZE, GAP, Event
from rtbci.decoding.extractor import Extractor
from rtbci.decoding.profile import Profile
from rtbci.dsp.hops import HOP_S, hops_in
from rtbci.dsp.resample import Resampler
from rtbci.errors import InputError, listing

_MOST_NAMED = 4


class Decoder:
    """Decodes one continuous signal, in microvolts, however it is cut into chunks.

    Parameters
    ----------
    profile : Profile
        From `load_profile`, `train`, `starter` or `wrap`.
    channels : list of str, optional
        The labels of the rows that `push` will get. By default those of the training recording.
    sample_rate : float, optional
        Their rate in Hz. By default the profile's; another is resampled causally.

    Attributes
    ----------
    columns : list of str
        The names of the columns in the `table` that `push` returns.
    adapting : bool
        Set it to False to freeze adaptation.

    Raises
    ------
    InputError
        If a channel that the profile needs is not among `channels`.

    Examples
    --------
    Kernels compile when it is made, before the first sample.

    >>> decoder = rtbci.Decoder(rtbci.load_profile("profiles/sample.rtbci"))
    >>> decoder.columns
    ['time', 'distance', 'p_left', 'p_right', 'state']
    """

    def __init__(
        self, profile: Profile, *, channels: Sequence[str] | None = None, sample_rate: float | None = None
    ) -> None:
        labels = list(profile.channels if channels is None else channels)
        self.profile = profile
        self.columns = column_names(list(profile.classes))
        self._n_channels = len(labels)
        self._n_classes = len(profile.classes)
        self._rows = profile.rows_in(labels, "The signal", "Give each row its label, in order.")
        self._rate = profile.sample_rate if sample_rate is None else sample_rate
        if not 1 <= self._rate < np.inf:
            raise InputError(f"sample_rate = {sample_rate} is not allowed: it should be at least 1 Hz.")
        self.window_samples = round(profile.recipe.window_s * self._rate)
        self._start()
        self.push(np.zeros((len(labels), round(0.25 * self._rate))))
        self._start()

    def _start(self) -> None:
        recipe = self.profile.recipe
        arrays = self.profile.arrays
        rate = self.profile.sample_rate
        self._resampler = Resampler(self._rate, rate) if self._rate != rate else None
        rows = list(range(len(self._rows))) if self._resampler else self._rows
        scorer = self.profile.scorer
        self._asking = EstimatorExtractor(recipe, arrays, rate, rows, scorer) if scorer else None
        self._extractor = self._asking or Extractor(recipe, arrays, rate, rows)
        self._controller = Controller(recipe, arrays, rate, self._extractor.n_features, self._n_classes)
        self._last_hops = np.empty((0, len(self.columns)))
        self.consumed = 0

    def push(self, samples: ArrayLike) -> Decisions:
        """Take in the next samples, however few.

        Parameters
        ----------
        samples : array of (channels, samples)
            In microvolts. NaN counts as missing.

        Returns
        -------
        Decisions
            One for each 0.1 s that these samples complete. It has the arrays `time`, `distance`, `probability`,
            `state` and `table`; indexing or iterating gives one decision at a time.

        Examples
        --------
        >>> decoder = rtbci.Decoder(rtbci.load_profile("profiles/sample.rtbci"))
        >>> decoder.push(rtbci.read_recording("recordings/sample.gdf").read(0, 64)).time.round(1)
        array([0.1, 0.2, 0.3, 0.4, 0.5])
        """
        signal = np.asarray(samples, dtype=np.float64)
        if signal.ndim != 2 or len(signal) != self._n_channels:
            raise InputError(f"Samples must be shaped ({self._n_channels} channels, samples), not {signal.shape}.")
        self.consumed += signal.shape[1]
        if self._resampler:
            signal = self._resampler.push(signal[self._rows])
        table = self._controller.push(*self._extractor.push(signal))
        if len(table):
            self._last_hops = table
        return Decisions(table, self._n_classes)

    def cue(self, sample: int | None = None) -> None:
        """Say when a cue comes, never which. Cued timing sums from it, and a switch minds that cues are coming.

        Parameters
        ----------
        sample : int, optional
            Counted from the first that was pushed. By default the next one.

        Returns
        -------
        None

        Examples
        --------
        >>> decoder = rtbci.Decoder(rtbci.load_profile("profiles/sample.rtbci"))
        >>> decoder.cue(384)
        """
        rate = self.profile.sample_rate
        self._controller.cue(hops_in(round((self.consumed if sample is None else sample) * rate / self._rate), rate))

    def gap(self) -> None:
        """Say that the next sample does not follow the last one, so that the window fills again.

        Returns
        -------
        None

        Examples
        --------
        >>> decoder = rtbci.Decoder(rtbci.load_profile("profiles/sample.rtbci"))
        >>> decoder.gap()
        """
        self._extractor.front.gap()

    @property
    def dead(self) -> list[str]:
        """The channels because of which the signal counts as lost now."""
        return [self.profile.setup.inputs[column] for column in self._extractor.front.dead]

    @property
    def artifact_cause(self) -> str:
        """Why the last hop has state 2, such as "muscle or a loose contact on C3"; empty in any other state."""
        if not len(self._last_hops) or self._last_hops[-1, -1] != State.ARTIFACT:
            return ""
        gate = self._extractor.gate
        inputs = self.profile.setup.inputs
        causes = gate.causes() if gate else {}
        if jumped := self._extractor.front.jumped(round(self.profile.recipe.window_s * self.profile.sample_rate)):
            causes = {"sudden jumps": jumped} | causes
        parts = []
        for cause, columns in causes.items():
            everywhere = len(columns) == len(inputs) > _MOST_NAMED
            where = "all channels" if everywhere else listing((inputs[column] for column in columns), _MOST_NAMED)
            parts.append(f"{cause} on {where}")
        if not parts and self.estimator_fault:
            return "no answer from the estimator"
        return "; ".join(parts) or "a signal unlike any in training, as from another gain or unit"

    @property
    def estimator_fault(self) -> str:
        """Why the profile's estimator has failed in the last two seconds; empty if it has not, or there is none."""
        return self._asking.fault if self._asking else ""

    @property
    def unanswered(self) -> dict[str, int]:
        """For each way in which the profile's estimator has failed, at how many hops it did."""
        return self._asking.unanswered if self._asking else {}

    @property
    def interpolated(self) -> list[str]:
        """The bad electrodes that the others stand in for now."""
        interpolator = self._extractor.front.interpolator
        if not interpolator:
            return []
        return [self.profile.setup.inputs[column] for column in interpolator.columns[interpolator.bad]]

    @property
    def interpolated_s(self) -> dict[str, float]:
        """For how long each electrode has been interpolated so far."""
        interpolator = self._extractor.front.interpolator
        inputs = self.profile.setup.inputs
        if not interpolator:
            return {}
        return {inputs[c]: float(n * HOP_S) for c, n in zip(interpolator.columns, interpolator.bad_hops) if n}

    @property
    def adapting(self) -> bool:
        """Set to False to freeze adaptation where it stands."""
        return self._controller.adapting

    @adapting.setter
    def adapting(self, on: bool) -> None:
        self._controller.adapting = self._extractor.adapting = bool(on)


def catch_up(decoder: Decoder) -> None:
    """Do the learning that the last hop has left for the next, so that a live decision does not wait for it."""
    decoder._extractor.catch_up()


def push_with_events(decoder: Decoder, samples: Array, events: Iterable[Event], origin: int = 0) -> Decisions:
    """Push samples, and act on the events among them where they fall. Live and offline decoding both go through
    here, and here a cue loses its class. `origin` is the number that the events give to the decoder's first sample."""
    first = origin + decoder.consumed
    done = 0
    tables = []
    for event in events:
        if event.code in ANY_CUE or event.code in decoder.profile.classes.values():
            decoder.cue(event.sample - origin)
        elif event.code == GAP and first - event.sample >= decoder.window_samples:
            continue  # It was found so late that it has left the window.
        elif event.code in (GAP, FREEZE, ADAPT):
            at = max(event.sample - first, done)
            tables.append(decoder.push(samples[:, done:at]).table)
            done = at
            if event.code == GAP:
                decoder.gap()
            else:
                decoder.adapting = event.code == ADAPT
    if not tables:
        return decoder.push(samples)
    return Decisions(np.vstack([*tables, decoder.push(samples[:, done:]).table]), len(decoder.profile.classes))


def ask_through(decoder: Decoder, ask: Callable[[Array], Array]) -> None:
    """Have the decoder get its estimator's scores from `ask`, as the live loop does to set it a deadline."""
    assert decoder._asking
    decoder._asking.ask = ask
