"""The programs whose latency is compared. Each reads the stream NAME and answers on NAME-out after every hop.

python -m benchmarks.relays bare|mne-lsl|window NAME PROFILE
"""

import sys
import threading
import time
from pathlib import Path

import numpy as np

HOP = 25


def bare(name: str, profile: str) -> None:
    """pylsl alone, computing nothing."""
    import pylsl

    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}-out", "Control", 4, 10, "float32", f"{name}-out"))
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name)[0])
    count = 0
    while True:
        _, stamps = inlet.pull_chunk(0.1, min_samples=1, as_numpy=True)
        count += len(stamps)
        while count >= HOP:
            count -= HOP
            outlet.push_sample([0.0, 0.5, 0.5, 0.0], stamps[-1])


def mne_lsl(name: str, profile: str) -> None:
    """MNE-LSL's filtered stream, polled every millisecond, and pyRiemann's tangent space."""
    from mne_lsl.lsl import StreamInfo, StreamOutlet
    from mne_lsl.stream import StreamLSL
    from peers import PEERS, pipeline

    model = pipeline(PEERS[1], 3).fit(np.random.default_rng(0).standard_normal((20, 3, 500)), np.arange(20) % 2)
    outlet = StreamOutlet(StreamInfo(f"{name}-out", "Control", 4, 10, "float32", f"{name}-out"))
    stream = StreamLSL(4, name=name).connect(acquisition_delay=0.001, timeout=30)
    stream.filter(8, 30, picks="all", verbose="error")
    while True:
        if stream.n_new_samples < HOP:
            time.sleep(0.001)
            continue
        window, stamps = stream.get_data(2.0, picks="all")
        distance = model.decision_function(window[None].astype(float) + 1e-9 * np.eye(3, 500))[0]
        outlet.push_sample(np.array([distance, 0.5, 0.5, 0.0], np.float32), float(stamps[-1]))


def window(name: str, profile: str) -> None:
    """What `rtbci run` does with its window open and recording on; prints the frame rate every second."""
    from rtbci import load_profile
    from rtbci.gui.application import show
    from rtbci.gui.widgets import every
    from rtbci.gui.windows.feedback import FeedbackWindow
    from rtbci.gui.wizard import Wizard
    from rtbci.live.loop import StreamOptions
    from rtbci.session.runs.starting import FeedbackPlan, feedback_run

    plan = FeedbackPlan(load_profile(profile), outlet=f"{name}-out")
    run = feedback_run(plan, StreamOptions(name), Path(profile).with_name(f"{name}.gdf"))

    def make() -> FeedbackWindow:
        made = FeedbackWindow(run, plan, Wizard.retraining)
        every(1000, lambda: print(time.monotonic(), made.view.preview.paints, flush=True), made)
        return made

    show(make, threading.Event())


if __name__ == "__main__":
    {"bare": bare, "mne-lsl": mne_lsl, "window": window}[sys.argv[1]](*sys.argv[2:])
