"""A board's stamps, and the losses that its counter shows."""

import numpy as np
import pytest

from rtbci.streams.packet_clock import PacketClock


@pytest.mark.parametrize(("step", "wrap"), [(1, 256), (2, 256), (1, 2**31)])
def test_stamps_follow_the_counter_and_a_board_that_runs_fast(step, wrap):
    numbers = np.delete(np.arange(30_000), np.r_[5000:5003, 9000:9100])
    clock, times = PacketClock(250), 100 + numbers / 250.5
    chunks = np.array_split(np.arange(len(numbers)), 1000)
    stamps, lost = np.hstack(
        [clock.stamp(len(c), 1.0 * (step * numbers[c] % wrap), times[c[-1]] + 0.001) for c in chunks]
    )
    assert lost[lost > 0].tolist() == [3, 100]
    assert np.abs(stamps - times).max() < 0.008


def losses(rate, size, counter_of, missing, n_packets=600):
    """Where samples are said to be lost and how many, when packets arrive on time in chunks that cut through them."""
    numbers = np.flatnonzero(~np.isin(np.arange(n_packets * size) // size, missing))
    clock = PacketClock(rate)
    chunks = np.array_split(numbers, len(numbers) // 7)
    lost = np.hstack([clock.stamp(len(c), 1.0 * counter_of(c // size), c[-1] / rate)[1] for c in chunks])
    return list(zip(numbers[lost > 0].tolist(), lost[lost > 0].tolist()))


@pytest.mark.parametrize("first", [60, 180, 250])
@pytest.mark.parametrize(
    ("rate", "size", "counter_of"),
    [
        pytest.param(200, 2, lambda packet: packet % 100, id="ganglion"),
        pytest.param(200, 2, lambda packet: packet % 100 + 101, id="ganglion without its accelerometer"),
        pytest.param(256, 12, lambda packet: (packet + 65280) % 65536, id="muse"),
        pytest.param(250, 16, lambda packet: packet % 256, id="explore"),
    ],
)
def test_a_counter_of_packets_shows_half_a_second_lost_and_nothing_else(rate, size, counter_of, first):
    count = round(0.5 * rate / size)
    assert losses(rate, size, counter_of, range(first, first + count)) == [((first + count) * size, count * size)]


def test_a_ganglions_single_sample_between_rounds_is_no_loss():
    counters = np.tile(np.r_[0, np.repeat(np.arange(101.0, 201), 2)], 5)
    assert not PacketClock(200).stamp(len(counters), counters, 5.0)[1].any()


def test_where_the_counter_is_irregular_the_clock_finds_the_loss_later():
    def shared_with_other_packets(packet):
        return (packet * 2.5).astype(int) % 256

    assert losses(250, 16, shared_with_other_packets, []) == []
    ((sample, count),) = losses(250, 16, shared_with_other_packets, range(100, 108))
    assert (108 * 16 <= sample <= 108 * 16 + 500, count) == (True, 128)
