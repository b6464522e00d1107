"""Decode as a user's script would, and print how much work BLAS's own threads did meanwhile.

python -m tests.decoding.thread_counts PROFILE...

The work of a thread is how often the system has run it, or where that is not told, its ticks of the processor.
A pool that nothing wakes does none at all.
"""

import json
import sys
import threading
import time
from pathlib import Path

import numpy as np
import psutil


def threads():
    return {thread.id: thread.user_time + thread.system_time for thread in psutil.Process().threads()}


def work_of(pool):
    if sys.platform != "linux":
        return sum(ticks for number, ticks in threads().items() if number in pool)
    lines = [line for number in pool for line in Path(f"/proc/self/task/{number}/status").read_text().splitlines()]
    return sum(int(line.split()[1]) for line in lines if "ctxt_switches" in line)


def work_once_asleep(pool):
    before = None
    while (now := (work_of(pool), [threads().get(number) for number in pool])) != before:
        before = now
        time.sleep(0.15)
    return now[0]


def blas_pool():
    """The threads that NumPy's and SciPy's BLAS have started. Nothing else has started one yet."""
    import scipy.linalg

    square = np.ones((600, 600))
    scipy.linalg.blas.dgemm(1.0, square @ square, square)
    return set(threads()) - {threading.get_native_id()}


def signal_for(profile, seconds):
    """Noise from a few sources. One electrode dies half way, so that it is interpolated."""
    random, n = np.random.default_rng(0), round(seconds * profile.sample_rate)
    signal = random.normal(0, 5, (len(profile.channels), 6)) @ random.normal(0, 1, (6, n))
    signal += random.normal(0, 3, signal.shape)
    signal[profile.channels.index("CP1"), n // 2 :] = 0
    return signal


def main():
    pool = blas_pool()
    from threadpoolctl import threadpool_info

    import rtbci
    from tests.estimators import Eigenvalues, wrapped
    from tests.lsl import Amplifier

    profiles = {Path(path).stem: rtbci.load_profile(path) for path in sys.argv[1:]}
    cap = profiles["auto"].channels
    profiles["estimator"] = wrapped(Eigenvalues(), channels=cap, sample_rate=250)
    signals = {name: signal_for(profile, 8) for name, profile in profiles.items()}
    found, settings = {}, threadpool_info()

    def count(name, work):
        before = work_once_asleep(pool)
        work()
        found[name] = work_once_asleep(pool) - before

    def decode(name):
        decoder = rtbci.Decoder(profiles[name])
        decoder.push(signals[name][:, :1000])  # As after a stall.
        states = [decoder.push(hop).state for hop in np.split(signals[name][:, 1000:], 40, axis=1)]
        assert len(np.concatenate(states)) == 40

    def count_in_a_run():
        """From the first decision on, with the recorder and the judging of channels. Making the starter may wake it."""
        amplifier, counts = Amplifier(labels=cap, rate=250.0), []

        def callback(decision):
            if decision.state != 3 and (not counts or decision.time >= 4):
                counts.append(work_once_asleep(pool))
            if len(counts) == 2:
                raise StopIteration

        sender = threading.Thread(target=amplifier.send_in_real_time, args=(signals["auto"][:, :1000],))
        sender.start()
        rtbci.run(stream=amplifier.name, outlet=f"{amplifier.name}-out", callback=callback, headless=True, timeout=90)
        sender.join()
        found["a whole run of the starter"] = counts[1] - counts[0]

    for name in profiles:
        count(name, lambda name=name: decode(name))
    count_in_a_run()
    count("control", lambda: [np.ones((600, 600)) @ np.ones((600, 600)) for _ in range(20)])
    print(json.dumps({"work": found, "settings_kept": threadpool_info()[: len(settings)] == settings}))


if __name__ == "__main__":
    main()
