"""Many channels, and the time that training takes."""

import time

from benchmarks.common import Table, decoder_hop, profile, recording, seconds_each


def many_channels() -> Table:
    """The share of one core that live decoding takes."""
    table = [["Method", "Channels", "Hz", "Share of one core", "For each channel"]]
    for method, n_channels, rate in (
        *(("bispectrum", n, 2048) for n in (32, 64, 128, 256)),
        ("auto", 64, 250),
        ("auto", 64, 2048),
    ):
        # auto needs 48 trials before it uses all of its spatial filters.
        source = recording(n_channels, rate, trials_per_class=24 if method == "auto" else 4)
        (seconds,) = seconds_each([decoder_hop(profile(method, source, channels="all"), source)], rounds=7)
        table.append(
            [method, str(n_channels), str(rate), f"{1000 * seconds:.2f} %", f"{1e6 * seconds / n_channels:.1f} µs"]
        )
    return table


def training_time() -> Table:
    """`auto` on 160 trials of 8 s, cross-validation included."""
    profile("auto", recording())  # Loads the kernels.
    table = [["Training auto on 160 trials", "Time"]]
    for n_channels in (3, 64):
        source, start = recording(n_channels, trials_per_class=80), time.perf_counter()
        profile("auto", source)
        table.append([f"{n_channels} channels", f"{time.perf_counter() - start:.1f} s"])
    return table
