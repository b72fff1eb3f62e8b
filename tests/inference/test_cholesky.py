import numpy as np
import pytest
from scipy import sparse

from assimilator.inference.cholesky import Analysis, cholesky
from assimilator.inference.gmrf import ar1_precision, components, laplacian


def random_precision(size, density, seed):
    root = sparse.random_array((size, size), density=density, rng=np.random.default_rng(seed))
    return sparse.csr_array(root @ root.T + 0.1 * sparse.eye_array(size))


@pytest.mark.parametrize(("size", "density"), [(1, 1), (2, 1), (7, 0), (30, 1), (60, 0.03), (150, 0.02)])
def test_factor_agrees_with_dense_algebra(size, density):
    matrix = random_precision(size, density, seed=size)
    inverse, factor = np.linalg.inv(matrix.toarray()), cholesky(matrix)
    right = np.random.default_rng(0).normal(size=(size, 3))
    rows, columns = matrix.nonzero()
    assert factor.log_det == pytest.approx(np.linalg.slogdet(matrix.toarray())[1])
    assert factor.solve(right) == pytest.approx(inverse @ right)
    assert factor.solve(right[:, 0]) == pytest.approx(inverse @ right[:, 0])
    assert factor.variances() == pytest.approx(inverse.diagonal())
    assert factor.covariances(rows, columns) == pytest.approx(inverse[rows, columns])
    assert factor.trace(matrix) == pytest.approx(size)


def test_draws_have_the_inverse_as_their_covariance():
    matrix = random_precision(8, 0.2, seed=1) + sparse.eye_array(8)
    draws = cholesky(matrix).sample(np.random.default_rng(0), 40_000)
    assert np.cov(draws.T) == pytest.approx(np.linalg.inv(matrix.toarray()), abs=0.02)


def test_an_analysis_serves_matrices_inside_its_pattern_and_no_others():
    analysis = Analysis(ar1_precision(6, 0.0))
    assert analysis.factor(ar1_precision(6, 0.6)).log_det == pytest.approx(-5 * np.log(1 - 0.36))
    assert analysis.factor(2 * sparse.eye_array(6)).log_det == pytest.approx(6 * np.log(2))
    with pytest.raises(ValueError, match="outside"):
        analysis.factor(sparse.csr_array(np.ones((6, 6))))
    with pytest.raises(np.linalg.LinAlgError):
        analysis.factor(-ar1_precision(6, 0.6))


def test_laplacian_counts_shared_edges_and_keeps_islands():
    mask = np.array([[1, 1, 0, 1], [0, 1, 0, 0], [1, 0, 0, 1]], dtype=bool)
    cells = np.argwhere(mask)
    touching = np.abs(cells[:, None] - cells).sum(axis=2) == 1
    assert (laplacian(mask).toarray() == np.diag(touching.sum(axis=1)) - touching).all()
    assert components(laplacian(mask)).max() + 1 == 4
    assert components(laplacian(mask, wrap=True)).max() + 1 == 2


@pytest.mark.parametrize("size", [1, 2, 5])
def test_ar1_precision_inverts_its_correlations(size):
    lags = np.abs(np.arange(size)[:, None] - np.arange(size))
    assert np.linalg.inv(ar1_precision(size, 0.7).toarray()) == pytest.approx(0.7**lags)
