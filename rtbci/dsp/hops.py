"""The hop grid. Hops count samples, never time, so bursts and wrong clocks cannot move them."""

HOP_S = 0.1


def hop_end(hop: int, rate: float) -> int:
    """How many samples have been consumed when hop number `hop` (from 1) ends."""
    return round(hop * HOP_S * rate)


def hops_in(n_samples: int, rate: float) -> int:
    """How many hops have ended after `n_samples`."""
    hop = int(n_samples / (HOP_S * rate))
    return hop + 1 if hop_end(hop + 1, rate) <= n_samples else hop


def next_hop_end(n_samples: int, rate: float) -> int:
    """How many samples will have been consumed when the first hop after `n_samples` ends."""
    return hop_end(hops_in(n_samples, rate) + 1, rate)
