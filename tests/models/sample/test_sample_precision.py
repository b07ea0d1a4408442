"""`pofield sample --precision-matrix` against dense algebra, and what it refuses."""

from pathlib import Path

import numpy as np
import pytest
from program import read, refused, run, summary
from sample_problems import assert_moments, gradient, petsc_bytes, random_terms, save
from scipy import io, sparse

ROOTS = ["cholesky", "chebyshev"]


def laplacian(*shape):
    return gradient(*shape).T @ gradient(*shape)


def spde(kappa, *shape):
    K = kappa**2 * sparse.eye(int(np.prod(shape))) + laplacian(*shape)
    return K @ K


def given(Q, b=None):
    words = f"sample --precision-matrix {save('Q', sparse.coo_matrix(Q))}"
    return words if b is None else f"{words} --information {save('b', b)}"


def draws(words, count, ranks=1):
    run(f"{words} --sweeps {count} --burn-in 0 --keep-every 1 --out out --overwrite", ranks)
    return read("out", "samples")


@pytest.mark.parametrize("root", ROOTS)
@pytest.mark.parametrize("shape, all_ranks", [((5, 7), (1, 2, 3)), ((2,), (3,))])
def test_the_root_is_exact_and_the_same_on_any_ranks(root, shape, all_ranks):
    """With Q = I the draws are the normals z. Otherwise Q x = b + R z, which gives R, and R R' must be Q."""
    size = int(np.prod(shape))
    units = np.geomspace(1e-3, 1e3, size)
    A, b = spde(0.4, *shape).toarray(), units * np.sin(np.arange(size))
    Q = A * np.outer(units, units)
    z = draws(f"{given(np.eye(size))} --root chebyshev", 2 * size)
    chains = [draws(f"{given(Q, b)} --root {root}", 2 * size, ranks) for ranks in all_ranks]
    R = np.linalg.lstsq(z, (chains[0] @ Q - b) / units, rcond=None)[0].T
    np.testing.assert_allclose(R @ R.T, A, atol=1e-10)
    for chain in chains[1:]:
        np.testing.assert_allclose(chain * units, chains[0] * units, atol=1e-8)
    assert summary("out")["root"] == root


def test_every_storage_gives_one_chain():
    Q = sparse.coo_matrix(spde(0.5, 3, 5))
    io.mmwrite("symmetric.mtx", Q, symmetry="symmetric")
    io.mmwrite("general.mtx", Q + 1e-14 * sparse.eye(15, k=9), symmetry="general")  # rounding is forgiven
    Path("petsc").write_bytes(petsc_bytes(Q))
    io.mmwrite("b.mtx", np.full((3, 5), -2.0))
    first = draws("sample --precision-matrix symmetric.mtx --information -2 --root chebyshev", 3)
    for name in ("general.mtx", "petsc"):
        other = draws(f"sample --precision-matrix {name} --information b.mtx --root chebyshev", 3, ranks=2)
        np.testing.assert_allclose(other, first, atol=1e-9)


@pytest.mark.parametrize("options", ["", "--solver multigrid", "--precondition none"])
def test_terms_add_to_the_matrix(options):
    rng = np.random.default_rng(1)
    words, Q, b = random_terms(rng, 21, (13,))
    prior, information = spde(0.7, 3, 7), rng.normal(size=21)
    words = words.replace("sample", given(prior, information))
    run(f"{words} {options} --sweeps 1100 --burn-in 100 --out out")
    assert_moments("out", Q + prior.toarray(), b + information, 850)


def test_the_unknown_precision_of_data_under_a_given_prior():
    rng, Q = np.random.default_rng(2), spde(1, 5, 7).toarray()
    variances, modes = np.linalg.eigh(np.linalg.inv(Q))
    y = modes @ (rng.normal(size=35) * (variances + 1) ** 0.5)
    term = f"--term matrix=identity,mean={save('y', y)},precision=unknown"
    run(f"{given(Q)} {term},prior=2:2 --chains 2 --sweeps 1500 --out out")
    gamma = np.linspace(0.05, 8, 500)
    total = variances + 1 / gamma[:, None]
    density = gamma * np.exp(-2 * gamma - (np.log(total) + (y @ modes) ** 2 / total).sum(1) / 2)
    found = summary("out")["gamma_1"]
    assert abs(found["mean"] - gamma @ density / density.sum()) < 4 * found["sd"] / found["ess"] ** 0.5


def test_chains_that_stop_by_themselves():
    Q, b = spde(0.5, 3, 5), np.arange(15.0)
    words = f"{given(Q, b)} --size 3x5 --chains 2 --sweeps auto"
    assert "15 unknowns" in run(f"{words} --dry-run").stdout
    run(f"{words} --out out", ranks=2)
    done = summary("out")
    assert done["stopping"]["reached"] and done["root"] == "cholesky"
    assert_moments("out", Q.toarray(), b, 2 * (done["sweeps"] - done["burn_in"]))


def test_resuming_continues_the_chain_and_refuses_other_inputs():
    Q, b = spde(0.5, 3, 5), np.arange(15.0)
    words = f"{given(Q, b)} --burn-in 2"
    run(f"{words} --sweeps 20 --out whole")
    run(f"{words} --sweeps 7 --out parts")
    Path("Q.mtx").rename("moved.mtx")
    rest = "--burn-in 2 --sweeps 20 --out parts --resume"
    run(f"sample --precision-matrix moved.mtx --information b.npy {rest}", ranks=2)
    assert summary("parts")["resumed_from"] == 7
    np.testing.assert_allclose(read("parts", "mean"), read("whole", "mean"), rtol=1e-9)
    refused(f"{given(2 * Q, b)} {rest}", "the precision matrix changed")
    refused(f"{given(Q, b + 1e-9)} {rest}", "the information vector changed")


L = laplacian(5, 7).toarray()
UNITS = np.linspace(1, 2, 35)


@pytest.mark.parametrize("root", ROOTS)
@pytest.mark.parametrize(
    "Q, ranks",
    [
        (L * np.outer(UNITS, UNITS), 3),
        (L @ L + 5e-14 * np.eye(35), 1),
        (L - 1e-6 * np.eye(35), 1),
    ],
    ids=["intrinsic", "singular with positive pivots", "indefinite"],
)
def test_a_matrix_that_is_not_positive_definite_is_refused(Q, ranks, root):
    refused(f"{given(Q)} --root {root}", "Q.mtx is not positive definite", ranks=ranks)


@pytest.mark.parametrize(
    "Q, b, ranks, phrase",
    [
        (np.eye(3, 4), None, 1, "Q.mtx is not square: it is 3 x 4"),
        (
            [[2, 0, 0], [0, 2, 1], [0, 0.5, 2]],
            None,
            3,
            "row 2, column 3 holds 1 but row 3, column 2 holds 0.5",
        ),
        ([[2, 0], [1, 2]], None, 1, "a file with one triangle"),
        (np.diag([1, 2, -3]), None, 2, "its diagonal holds -3 in row 3"),
        (np.eye(3), np.ones(4), 1, "b.npy has 4 values but Q.mtx has 3 rows"),
        (np.eye(3), [0, 0, np.nan], 2, "b.npy: value 3 is not finite"),
    ],
)
def test_refusals(Q, b, ranks, phrase):
    refused(given(Q, b), phrase, ranks=ranks)


def test_an_information_vector_needs_a_precision_matrix():
    refused("sample --term matrix=identity --size 3 --information 1", "only goes with --precision-matrix")
