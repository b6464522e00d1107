import tracemalloc

import numpy as np
from soak import memory_finding

from rtbci.intake.timeline import Timeline


def test_a_timeline_keeps_its_last_two_minutes_without_allocating_again():
    timeline, stamps = Timeline(250), np.arange(150_000) / 250
    tracemalloc.start()
    for first in range(0, len(stamps), 250):
        assert not timeline.add(stamps[first : first + 250])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000  # The two minutes take 240 kB.
    np.testing.assert_array_equal(timeline.stamps(120_000, 150_000), stamps[120_000:])


def test_the_soak_tells_a_small_leak_from_backlogs_and_the_allocators_steps():
    lives = np.arange(51)
    in_use, resident = 100.0 + 8 * (lives % 5 == 0), 200.0 + 16 * (lives // 15)
    assert memory_finding(np.c_[in_use, resident])[1]
    assert not memory_finding(np.c_[in_use + lives / 10, resident])[1]
