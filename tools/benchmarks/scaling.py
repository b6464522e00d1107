"""Many channels."""

from benchmarks.common import Table, decoder_hop, profile, recording, seconds_each, with_cap
from rtbci import starter


def many_channels() -> Table:
    """The share of one core that live decoding takes."""
    table = [["Method", "Channels", "Hz", "Share of one core", "For each channel"]]
    for method, n_channels, rate in (
        *(("bispectrum", n, 2048) for n in (32, 64, 128, 256)),
        ("auto", 64, 250),
        ("auto", 64, 2048),
        ("starter", 64, 2048),
    ):
        # auto needs 48 trials before it uses all of its spatial filters.
        source = recording(n_channels, rate, trials_per_class=24 if method == "auto" else 4)
        source = with_cap(source) if n_channels == 64 else source
        trained = starter(source) if method == "starter" else profile(method, source, channels="all")
        (seconds,) = seconds_each([decoder_hop(trained, source)], rounds=7)
        table.append(
            [method, str(n_channels), str(rate), f"{1000 * seconds:.2f} %", f"{1e6 * seconds / n_channels:.1f} µs"]
        )
    return table
