"""What a live stream's channels are: by its own word, the operator's and the profile's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rtbci.intake.channels import Channel, Kind, corrected, describe
from rtbci.intake.headers import StreamHeader


@dataclass(frozen=True)
class NamedStream:
    """A stream with its channels as they are now known. `original_labels` are its own."""

    header: StreamHeader
    channels: list[Channel]
    original_labels: list[str]
    sample_rate: float
    given_names: list[str] | None
    given_kinds: dict[int, Kind]

    @property
    def source(self) -> str:
        """What a message calls it."""
        return f'Stream "{self.header.name}"'

    @property
    def labels(self) -> list[str]:
        """The channels' names."""
        return [channel.label for channel in self.channels]


def name_stream(
    header: StreamHeader,
    *,
    names: Sequence[str] | None,
    kinds: Mapping[int, Kind] | None,
    named_for: Sequence[str] | None,
    trained_names: Mapping[tuple[str, ...], list[str]],
    sample_rate: float | None,
) -> NamedStream:
    """`names` and `kinds` go by position, so they hold only if the stream's own labels are still `named_for`.

    Without names, labels that are a key of `trained_names` get those that they had in training.
    """
    own = describe(header.channels)
    original_labels = [channel.label for channel in own]
    if named_for is not None and list(named_for) != original_labels:
        names = kinds = None
    channels = corrected(own, names or trained_names.get(tuple(original_labels)), f'Stream "{header.name}"', kinds)
    return NamedStream(
        header=header,
        channels=channels,
        original_labels=original_labels,
        sample_rate=sample_rate or header.sample_rate,
        given_names=list(names) if names else None,
        given_kinds=dict(kinds or {}),
    )
