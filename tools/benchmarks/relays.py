"""The programs that rtbci is compared with. Each reads a stream, and answers on its outlet after every hop.

python -m benchmarks.relays bare|mne-lsl --stream NAME --outlet NAME
"""

import argparse
import time

import numpy as np

HOP = 25


def bare(stream: str, outlet: str) -> None:
    """pylsl alone, computing nothing."""
    import pylsl

    control = pylsl.StreamOutlet(pylsl.StreamInfo(outlet, "Control", 4, 10, "float32", outlet))
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", stream)[0])
    count = 0
    while True:
        _, stamps = inlet.pull_chunk(0.1, min_samples=1, as_numpy=True)
        count += len(stamps)
        while count >= HOP:
            count -= HOP
            control.push_sample([0.0, 0.5, 0.5, 0.0], stamps[-1])


def mne_lsl(stream: str, outlet: str) -> None:
    """MNE-LSL's filtered stream, polled every millisecond, and pyRiemann's tangent space."""
    from mne_lsl.lsl import StreamInfo, StreamOutlet
    from mne_lsl.stream import StreamLSL
    from peers import PEERS, pipeline

    n_channels = 32
    noise = np.random.default_rng(0).standard_normal((20, n_channels, 500))
    model = pipeline(PEERS[1], n_channels).fit(noise, np.arange(20) % 2)
    model.decision_function(noise[:1])
    control = StreamOutlet(StreamInfo(outlet, "Control", 4, 10, "float32", outlet))
    eeg = StreamLSL(4, name=stream).connect(acquisition_delay=0.001, timeout=30)
    eeg.filter(8, 30, picks="all", verbose="error")
    while True:
        if eeg.n_new_samples < HOP:
            time.sleep(0.001)
            continue
        window, stamps = eeg.get_data(2.0, picks="all")
        distance = model.decision_function(window[None].astype(float) + 1e-9 * np.eye(n_channels, 500))[0]
        control.push_sample(np.array([distance, 0.5, 0.5, 0.0], np.float32), float(stamps[-1]))


if __name__ == "__main__":
    relays = {"bare": bare, "mne-lsl": mne_lsl}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("relay", choices=list(relays))
    parser.add_argument("--stream", required=True)
    parser.add_argument("--outlet", required=True)
    arguments = parser.parse_args()
    relays[arguments.relay](arguments.stream, arguments.outlet)
