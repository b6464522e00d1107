"""The kernels that stand in for BLAS and LAPACK, against those."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from rtbci.dsp.linear_algebra import add_product, inverse_root, product, ridged_inverse

SIZES = st.integers(0, 21)


def covariance(n, rank, seed):
    """Its eigenvalues span four orders of magnitude, and its trace is n."""
    mixing = np.random.default_rng(seed).standard_normal((n, rank)) * np.logspace(0, -2, rank)
    return mixing @ mixing.T * n / np.sum(mixing**2)


@given(SIZES, SIZES, SIZES, st.sampled_from("CF"), st.sampled_from("CF"), st.sampled_from([0.0, 0.9]))
def test_products_of_any_shape_and_layout(rows, n, columns, left_order, right_order, kept):
    random = np.random.default_rng(0)
    left = np.array(random.standard_normal((rows, 2 * n)), order=left_order)[:, ::2]
    right = np.array(random.standard_normal((n, columns)), order=right_order)
    np.testing.assert_allclose(product(left, right), left @ right, atol=1e-13)
    np.testing.assert_allclose(product(np.stack([left, -left]), right), [left @ right, -left @ right], atol=1e-13)

    before = random.standard_normal((rows + 1, columns))
    out = before.copy() if kept else np.vstack([np.full((rows, columns), np.nan), before[-1:]])
    add_product(left, right, kept, out[:rows])
    np.testing.assert_allclose(out, np.vstack([kept * before[:rows] + left @ right, before[-1:]]), atol=1e-13)


def test_shapes_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="cannot be multiplied"):
        product(np.ones((5, 3)), np.ones((4, 2)))


@given(st.integers(1, 40), st.integers(1, 60), st.integers(0, 99), st.sampled_from([1e-4, 0.01, 1.0]))
def test_inverse_and_inverse_root_of_covariances_of_any_rank(n, rank, seed, ridge):
    matrix = covariance(n, rank, seed)
    ridged = matrix + ridge * np.eye(n)
    np.testing.assert_allclose(ridged_inverse(matrix, ridge), linalg.inv(ridged), atol=1e-9 / ridge)
    np.testing.assert_allclose(inverse_root(matrix, ridge), linalg.inv(linalg.sqrtm(ridged)), atol=1e-9 / ridge)


@pytest.mark.parametrize("negative", range(3))
def test_a_matrix_that_is_no_covariance_still_has_its_inverse(negative):
    matrix = covariance(3, 3, 0)
    matrix[negative, negative] = -1
    np.testing.assert_allclose(ridged_inverse(matrix, 0.01), linalg.inv(matrix + 0.01 * np.eye(3)))
