"""Many channels."""

from benchmarks.common import Table, decoder_hop, profile, recording, seconds_each, with_cap
from rtbci import starter
from rtbci.dsp.hops import HOP_S

CASES = (
    ("starter", 64, 2048),
    ("auto", 64, 250),
    ("auto", 64, 2048),
    ("auto-trsp", 64, 2048),
    ("auto-bispectrum", 64, 2048),
    ("bispectrum", 64, 2048),
    ("bispectrum", 256, 2048),
)


def many_channels() -> Table:
    """The share of one core that the decoder alone takes, with every channel in use."""
    table = [["Method", "Channels", "Hz", "Share of one core"]]
    for method, n_channels, rate in CASES:
        # auto needs 48 trials before it uses all of its spatial filters.
        source = recording(n_channels, rate, trials_per_class=24 if method == "auto" else 4)
        source = with_cap(source) if n_channels == 64 else source
        trained = starter(source) if method == "starter" else profile(method, source, channels="all")
        (seconds,) = seconds_each([decoder_hop(trained, source)], rounds=7)
        table.append([method, str(n_channels), str(rate), f"{100 * seconds / HOP_S:.1f} %"])
    return table
