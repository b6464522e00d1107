import numpy as np
import pytest

from rtbci.features import FEATURES
from rtbci.features.base import Layout

VARIANTS = [
    *((kind, {}) for kind in FEATURES),
    ("psd", {"estimator": "yule-walker", "variations": True}),
    ("vsbs", {"weighted": True}),
    ("dwt", {"raw": True}),
]


@pytest.mark.parametrize(("kind", "keys"), VARIANTS, ids=str)
def test_many_hops_at_once_give_what_each_gives_alone(kind, keys):
    options = FEATURES[kind](kind=kind, bands_hz=[(8, 14), (14, 27)], **keys)
    layout = Layout(128, options.filter_bands(), 3, 128)
    together, alone = options.build(layout), options.build(layout)
    windows = np.random.default_rng(0).normal(0, 10, (20, layout.n_signals, alone.history))
    found, expected = np.empty((2, 20, alone.size))
    together.compute_hops(windows.copy(), found)
    for window, own in zip(windows, expected):
        alone.compute(window, own)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)
