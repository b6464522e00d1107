"""What the decoder puts out."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

from rtbci.arrays import Array


class State(IntEnum):
    """Outside DECODING the distance is 0 and the classes are equally likely."""

    DECODING = 0
    WARMING_UP = 1
    ARTIFACT = 2
    SIGNAL_LOST = 3
    REST = 4

    @property
    def label(self) -> str:
        """The state in words."""
        return self.name.lower().replace("_", " ")


# A state inside the decoder only, for a hop at which an estimator failed. It goes out as ARTIFACT, but smoothing
# starts afresh after it, so that nothing from before the failure can give a command.
NO_ANSWER = -1


def column_names(classes: Sequence[str]) -> list[str]:
    """The columns of the CSV. The outlet has the same without the first."""
    distances = ["distance"] if len(classes) == 2 else [f"distance_{name}" for name in classes]
    return ["time", *distances, *(f"p_{name}" for name in classes), "state"]


class Decision(NamedTuple):
    """One hop. `distance` is a number for two classes, and an array with one for each class otherwise."""

    time: float
    distance: float | Array
    probability: Array
    state: State


class Decisions:
    """Hops in order, as arrays; indexing or iterating gives each as a `Decision`.

    `table` has a row for each hop and the columns named in `Decoder.columns`.
    """

    __slots__ = ("_n_classes", "table")

    def __init__(self, table: Array, n_classes: int) -> None:
        self.table = table
        self._n_classes = n_classes

    @property
    def time(self) -> Array:
        """Samples consumed, divided by the rate."""
        return self.table[:, 0]

    @property
    def distance(self) -> Array:
        """Negative for the first class and positive for the second; with more classes, a column for each."""
        return self.table[:, 1] if self._n_classes == 2 else self.table[:, 1 : 1 + self._n_classes]

    @property
    def probability(self) -> Array:
        """Shaped (hops, classes)."""
        return self.table[:, -1 - self._n_classes : -1]

    @property
    def state(self) -> Array:
        """0 decoding, 1 warming up, 2 artifact, 3 signal lost, 4 rest."""
        return self.table[:, -1].astype(int)

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, hop: int) -> Decision:
        row = self.table[hop]
        return Decision(float(row[0]), self.distance[hop], self.probability[hop], State(int(row[-1])))

    def __iter__(self) -> Iterator[Decision]:
        return (self[hop] for hop in range(len(self)))
