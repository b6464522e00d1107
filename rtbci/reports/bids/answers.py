"""What an export needs to know, and no record tells."""

from dataclasses import dataclass
from typing import Self

from rtbci.errors import InputError

UNKNOWN = "n/a"


@dataclass(frozen=True)
class Answers:
    """`mains_hz` is None where the user does not know it. Dates move back by `shift_days`."""

    reference: str
    mains_hz: int | None
    shift_days: int = 0

    @classmethod
    def of(cls, reference: str | None, mains: str | None, shift_days: int) -> Self:
        """From what the user typed. Raises InputError, with the question, for an answer that is missing."""
        reference = (reference or "").strip()
        frequency = (mains or "").casefold().replace("hz", "").strip().removesuffix(".0")
        questions = []
        if not reference:
            questions.append('Where was the reference electrode? Answer as in --reference "left earlobe".')
        if not frequency:
            questions.append("What was the mains frequency? Answer --mains 50 or --mains 60.")
        if questions:
            raise InputError(f"BIDS requires what no record tells. {' '.join(questions)} If nobody knows, say n/a.")
        if frequency not in ("50", "60", UNKNOWN):
            raise InputError(f'The mains frequency should be 50, 60 or n/a, not "{mains}".')
        return cls(reference, None if frequency == UNKNOWN else int(frequency), shift_days)
