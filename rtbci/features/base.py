"""What every feature family has in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

from pydantic import Field

from rtbci.arrays import Array
from rtbci.dsp import filters
from rtbci.options import Band, Bands, Options

# Added before a logarithm or a division, so that silence gives a number.
TINY = 1e-290
MAX_STATE_BYTES = 2**30


@dataclass(frozen=True)
class Layout:
    """The signals that a feature sees: band by band, and within a band channel by channel."""

    rate: float
    bands_hz: list[Band]
    n_channels: int
    n_samples: int

    @property
    def n_signals(self) -> int:
        """Bands times channels."""
        return len(self.bands_hz) * self.n_channels


class Feature(ABC):
    """Turns the latest `history` samples into `size` numbers. It is called at every hop, so it may keep state."""

    size: int

    def __init__(self, layout: Layout) -> None:
        self.history = layout.n_samples

    @abstractmethod
    def compute(self, window: Array, out: Array) -> None:
        """Fill `out` from a window shaped (signals, history), oldest sample first."""

    def compute_hops(self, windows: Array, out: Array) -> None:
        """`compute` for hops in a row, from windows shaped (hops, signals, history). `out` has a row for each."""
        for window, own in zip(windows, out):
            self.compute(window, own)

    def compute_epochs(self, windows: Array, out: Array) -> None:
        """Fill `out` (epochs, size) from whole windows, shaped (epochs, signals, samples)."""
        self.compute_hops(windows, out)

    def names(self, bands: list[str], channels: list[str]) -> list[str]:
        """What each number belongs to. By default each band and channel has equally many, in a row."""
        signals = [f"{band}_{channel}" for band in bands for channel in channels]
        each = self.size // len(signals)
        return signals if each == 1 else [f"{signal}_{number}" for signal in signals for number in range(each)]


class StatelessFeature(Feature):
    """A formula in NumPy that knows only its window. Many windows at once share the cost of its calls."""

    @abstractmethod
    def of(self, windows: Array) -> Array:
        """The features of windows shaped (windows, signals, samples), with the windows along the first axis."""

    def compute(self, window: Array, out: Array) -> None:
        out[:] = self.of(window[None]).ravel()

    def compute_hops(self, windows: Array, out: Array) -> None:
        out[:] = self.of(windows).reshape(out.shape)


class FeatureOptions(Options):
    """A `[[features]]` table: the filters that feed a feature. Each family adds its own keys."""

    # Whether the feature sees pairs of channels, so that a classifier can turn them any way for itself.
    mixes_channels: ClassVar[bool] = False

    kind: str
    bands_hz: Bands
    window_s: float = Field(2.0, ge=0.25, le=4)
    filter: Literal["butterworth", "fir", "zero-phase"] = "butterworth"
    order: int = Field(4, ge=1, le=10)
    fir_delay_s: float = Field(0.25, ge=0.02, le=4)
    spatial: Literal["none", "bipolar", "common-average", "small-laplacian", "large-laplacian", "csp", "population"] = (
        "none"
    )
    references: list[str] = Field(default_factory=list)
    components: int = Field(6, ge=1, le=32)

    def filter_bands(self) -> list[Band]:
        """Every band that the feature needs filtered."""
        return self.bands_hz

    def causal_filters(self, bands: list[Band], rate: float) -> filters.IirBank | filters.FirBank | None:
        """A filter for each of these bands; None where whole windows are filtered both ways instead."""
        if self.filter == "butterworth":
            return filters.IirBank([filters.butterworth(band, self.order, rate) for band in bands])
        if self.filter == "fir":
            return filters.FirBank([filters.fir(band, self.fir_delay_s, rate) for band in bands])
        return None

    def usual_candidates(self) -> dict[str, list[Any]]:
        """What `--search` tries, the present value first so that it wins a tie."""
        shifts = [shift for shift in (0, -2, 2, 4) if min(low for low, _ in self.bands_hz) + shift >= 1]
        return {
            "bands_hz": [[(low + shift, high + shift) for low, high in self.bands_hz] for shift in shifts or [0]],
            "window_s": list(dict.fromkeys([self.window_s, 1.0, 1.5, 2.0])),
        }

    def tuned(self, windows: Array, rate: float) -> Self:
        """These options, each value given as "estimate" replaced from filtered training windows."""
        return self

    @abstractmethod
    def build(self, layout: Layout) -> Feature:
        """The feature for these signals. Raises ValueError if the options cannot work on them."""
