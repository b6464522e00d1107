"""What the operator has said of a source's channels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from rtbci.decoding.matching import key
from rtbci.decoding.recipe import Recipe
from rtbci.errors import notice
from rtbci.formats import open_recording
from rtbci.formats.recording import Recording
from rtbci.intake.channels import Channel, Kind
from rtbci.records.record import record_of


@dataclass(frozen=True, kw_only=True)
class ChannelChoice:
    """Names and kinds that correct the source's own, and the channels to decode.

    `names` holds what was typed, and "" for a label that stays. Like `kinds` it goes by position, so with `named_for`
    both hold only for a source with those labels. With `as_recorded`, a recording keeps the names of its run's record.
    Unless some are `chosen`, the method picks the channels, and none of `without`.
    """

    names: Sequence[str] | None = None
    kinds: Mapping[int, Kind] = field(default_factory=dict)
    named_for: list[str] | None = None
    as_recorded: bool = False
    chosen: list[str] | None = None
    without: Sequence[str] = ()

    def for_source(self, labels: list[str]) -> Self:
        """What still holds for a source with these labels of its own."""
        if self.named_for in (None, labels):
            return self
        if self.names or self.kinds:
            notice("The source's channels are not those of last time, so the names given then were dropped.")
        return type(self)(as_recorded=self.as_recorded)

    def ticking(self, channels: Sequence[Channel], ticked: Sequence[str], recipe: Recipe) -> Self:
        """Use only these. Unticking some EEG leaves the choice among the rest to the method, as long as it has one."""
        eeg = [channel.label for channel in channels if channel.kind is Kind.EEG]
        without = [label for label in eeg if label not in ticked]
        needed = recipe.channels if isinstance(recipe.channels, list) else []
        if not set(ticked) <= set(eeg) or (without and not {*map(key, needed)} <= {*map(key, ticked)}):
            return replace(self, chosen=list(ticked), without=())
        return replace(self, chosen=None, without=tuple(without))

    def unused(self, channels: Sequence[Channel]) -> list[str]:
        """The labels that the operator ruled out."""
        chosen = {*map(key, self.chosen or ())}
        labels = (channel.label for channel in channels)
        return [label for label in labels if label in self.without or (chosen and key(label) not in chosen)]

    def open(self, path: Path) -> Recording:
        """Open a recording under these names. If they were meant for other channels, it has the names of its run."""
        record = record_of(path)
        told = bool(self.names or self.kinds) and not (record and self.as_recorded)
        if told and self.named_for is None:
            return open_recording(path, self.names, self.kinds)
        recording = open_recording(path, record.channels if record else None)
        if told and recording.original_channels == self.named_for:
            return open_recording(path, self.names, self.kinds)
        return recording
