"""Where the electrodes of a board were put, remembered from day to day."""

from collections.abc import Sequence

from rtbci import preferences
from rtbci.intake.boards import Board
from rtbci.intake.channels import Channel
from rtbci.training.transfer.caps import why_no_hands


def recall(board: Board) -> list[str] | None:
    """The last places of a board whose electrodes can be moved."""
    kept: list[object] = preferences.recall(f"electrodes of {board.name}", [])
    if kept and board.free_electrodes and len(kept) <= len(board.channels):
        return [str(label) for label in kept]
    return None


def keep(board: Board, labels: Sequence[str]) -> None:
    """Remember them."""
    if board.free_electrodes:
        preferences.keep(f"electrodes of {board.name}", list(labels))


def warning(board: Board, channels: Sequence[Channel]) -> str:
    """What the operator should know before anyone spends a quarter of an hour; empty if nothing."""
    if board.free_electrodes and not any(channel.places for channel in channels):
        return (
            f"It is not known where the electrodes of {board.name} are, and control without calibration needs that. "
            f"For motor imagery, put them at {', '.join(board.suggested_places())}. "
            f"Then say so once, with --channel-names {','.join(board.suggested_places())}."
        )
    reason = why_no_hands(channels, range(len(channels)))
    return reason and f"The {board.name} is unlikely to give control by imagined movement. {reason}"
