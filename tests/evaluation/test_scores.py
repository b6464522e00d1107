import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics

from rtbci.evaluation.study_results import compare_pairs, holm, two_way_anova
from rtbci.trials import scores


def test_values_worked_out_by_hand():
    distance, labels = np.array([-2.0, -1, 1, 0, 2, 4]), np.array([0, 0, 0, 1, 1, 1])
    confusion = scores.confusion_matrix(distance, labels)
    assert confusion.tolist() == [[2, 1], [0.5, 2.5]]
    assert (scores.accuracy(confusion), scores.kappa(confusion)) == (0.75, 0.5)
    # The means are -2/3 and 2. s = 2, 1, -1, 0, 2, 4 has variance 46/15, so SNR = (8/3)^2 / (4 * 46/15) = 40/69.
    assert scores.snr(distance, labels) == pytest.approx(40 / 69)
    assert scores.mutual_information(distance, labels) == pytest.approx(np.log2(109 / 69) / 2)
    assert scores.separability(distance, labels) == pytest.approx((64 / 9) / (14 / 9 + 8 / 3))
    assert scores.class_scores(distance, labels)[1]["specificity"] == pytest.approx(2 / 3)
    assert [scores.bits_per_trial(*case) for case in ((1, 4), (0.9, 2), (0.4, 2))] == pytest.approx(
        [2, 0.531, 0], abs=1e-3
    )


def test_no_output_scores_chance():
    distance, labels = np.zeros(6), np.arange(6) % 2
    assert scores.accuracy(scores.confusion_matrix(distance, labels)) == 0.5
    assert scores.mutual_information(distance, labels) == scores.separability(distance, labels) == 0


@given(st.integers(0, 1000), st.integers(2, 4))
def test_scores_equal_scikit_learn(seed, n_classes):
    random = np.random.default_rng(seed)
    labels = np.r_[np.arange(n_classes), random.integers(n_classes, size=40)]
    columns = np.eye(n_classes)[labels] + random.standard_normal((len(labels), n_classes))
    distance, decided = (columns[:, 1] - columns[:, 0] if n_classes == 2 else columns), columns.argmax(axis=1)
    confusion = scores.confusion_matrix(distance, labels)
    np.testing.assert_array_equal(confusion, metrics.confusion_matrix(labels, decided))
    assert scores.kappa(confusion) == pytest.approx(metrics.cohen_kappa_score(labels, decided))
    for k, (own, values) in enumerate(zip(scores.class_scores(distance, labels), scores.per_class(distance).T)):
        assert own["f1"] == pytest.approx(metrics.f1_score(labels == k, decided == k))
        assert own["sensitivity"] == pytest.approx(metrics.recall_score(labels == k, decided == k))
        assert own["auc"] == pytest.approx(metrics.roc_auc_score(labels == k, values))
        np.testing.assert_allclose(
            scores.roc(values, labels == k), metrics.roc_curve(labels == k, values, drop_intermediate=False)[:2]
        )
    if n_classes > 2:
        assert scores.mutual_information(distance, labels) == pytest.approx(
            metrics.mutual_info_score(labels, decided) / np.log(2)
        )


def test_anova_by_hand_and_against_the_paired_t_test():
    # Method means 2, 3 and 4 give 6 over 2 degrees of freedom; the residuals give 4 over 4.
    assert two_way_anova(np.array([[2.0, 1, 3], [1, 4, 4], [3, 4, 5]]))[0] == pytest.approx(3)
    table = np.random.default_rng(0).standard_normal((9, 2))
    (pair,) = compare_pairs(np.vstack([table, [np.nan, 1]]))
    assert (pair.subjects, pair.p_t) == (9, pytest.approx(stats.ttest_rel(*table.T).pvalue))
    assert holm([0.04, 0.01, 0.03]) == pytest.approx([0.06, 0.03, 0.06])
