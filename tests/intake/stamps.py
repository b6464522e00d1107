"""Made-up stamps that jump and catch up. Each function gives the delay of chunks that were complete at `times`."""

import numpy as np


def creeping(times, random):
    """A clock that gains a few per cent, and is set back by 0.2 to 0.45 s every few seconds."""
    height_s = random.uniform(0.2, 0.45)
    resets = np.cumsum(np.r_[-random.uniform(0, 2), random.uniform(4, 9, int(times[-1]))])
    return height_s * (1 - np.interp(times, resets, np.arange(len(resets))) % 1)


def backlogged(times, random):
    """A dongle hands over half a second at once, and a program stamps it piece by piece, now and then too slowly.

    The least delay, which no stamp can show, is left out.
    """
    packet_s, speed = random.uniform(0.4, 0.55), random.uniform(1.6, 2.2)
    busy_from_s = random.uniform(3, times[-1])
    sent, delays = -np.inf, []
    for time, step in zip(times, np.diff(times, prepend=times[0])):
        own_speed = 0.85 if busy_from_s < time < busy_from_s + 2 else speed * random.uniform(0.8, 1.2)
        sent = max(sent + step / own_speed, np.ceil(time / packet_s + 1e-9) * packet_s)
        delays.append(sent - time)
    return np.array(delays) - np.quantile(delays, 0.01)
