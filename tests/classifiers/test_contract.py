"""The one contract that every classifier keeps."""

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.datasets import make_blobs

from rtbci.classifiers import CLASSIFIERS
from rtbci.classifiers.base import VOTE_FLOOR

VARIANTS = [{"kind": kind} for kind in CLASSIFIERS] + [
    {"kind": "svm", "kernel": "linear"},
    {"kind": "lda", "shrinkage": "auto"},
]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("n_classes", [2, 3, 4])
@pytest.mark.parametrize("settings", VARIANTS, ids=str)
def test_plain_arrays_predict_as_scikit_learn_does(settings, n_classes):
    x, y = make_blobs(400, 5, centers=n_classes, center_box=(-2, 2), random_state=0)
    options = CLASSIFIERS[settings["kind"]](**settings)
    fitted = options.estimator(x, n_classes).fit(x[:300], y[:300])
    arrays = {name: np.asarray(array, float) for name, array in options.export(fitted, x[:300], y[:300]).items()}
    predict = options.load(arrays, 5, n_classes)
    scores = predict(x[300:])

    if options.kind == "svm":
        np.testing.assert_allclose(
            scores[:, 1] - scores[:, 0] if n_classes == 2 else scores, fitted.decision_function(x[300:]), atol=1e-8
        )
    else:
        shares = np.exp(scores) - VOTE_FLOOR if options.kind in ("knn", "forest") else softmax(scores, axis=1)
        np.testing.assert_allclose(shares, fitted.predict_proba(x[300:]), atol=1e-8)
    np.testing.assert_array_equal(scores.argmax(axis=1), fitted.predict(x[300:]))
    assert np.mean(scores.argmax(axis=1) == y[300:]) > 0.6
    np.testing.assert_allclose(np.vstack([predict(row[None]) for row in x[300:310]]), scores[:10], atol=1e-10)
    for name in arrays:
        with pytest.raises(ValueError, match="array"):
            options.load(arrays | {name: arrays[name][None]}, 5, n_classes)


def test_annealing_finds_a_kernel_narrow_enough_for_a_chessboard():
    x = np.random.default_rng(0).uniform(-2, 2, (600, 2))
    y = (np.floor(x).sum(axis=1) % 2).astype(int)
    start = CLASSIFIERS["svm"](kind="svm", sigma=5, anneal=30)
    tuned = start.tuned(x[:300], y[:300], np.arange(300), lambda: None)
    before, after = (own.estimator(x, 2).fit(x[:300], y[:300]).score(x[300:], y[300:]) for own in (start, tuned))
    assert before < 0.6 < 0.75 < after
