"""`sample` from matrices and operators in memory, against dense algebra, quadrature and the command."""

import numpy as np
import pytest
import scipy.io
from program import read, run
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from scripts import import_here

pofield = import_here()
Term = pofield.Term
pytestmark = pytest.mark.filterwarnings("ignore::pofield.RunWarning")

N = 13
RANDOM = np.random.default_rng(3)
A = RANDOM.integers(-3, 4, (29, N)) * (RANDOM.random((29, N)) < 0.4)
D = np.diff(np.eye(N), axis=0)
Y = A @ np.cumsum(RANDOM.normal(size=N)) + RANDOM.normal(0, 0.5, 29)
W = RANDOM.uniform(0.5, 2, 29)


def with_repeats(M):
    entries = sparse.coo_matrix(M)
    rows, columns, halves = (np.tile(part, 2)[::-1] for part in (entries.row, entries.col, entries.data / 2))
    return sparse.coo_matrix((halves, (rows, columns)), M.shape)


def test_every_stored_form_gives_the_chain_of_the_file():
    scipy.io.mmwrite("A.mtx", sparse.coo_matrix(A)), scipy.io.mmwrite("D.mtx", sparse.coo_matrix(D))
    np.save("y.npy", Y), np.save("w.npy", W)
    data = "matrix=A.mtx,mean=y.npy,weights=w.npy,precision=unknown,prior=1:2"
    run(f"sample --term {data} --term matrix=D.mtx,precision=3 --sweeps 20 --out out")
    forms = [
        np.asfortranarray,
        sparse.csr_matrix,
        sparse.csc_array,
        sparse.lil_matrix,
        with_repeats,
        lambda M: "A.mtx",
    ]
    for form in forms:
        result = pofield.sample([Term(form(A), "unknown", Y, W, prior=(1, 2)), Term(D, 3)], sweeps=20)
        np.testing.assert_array_equal(result.chains["gamma_1"], read("out", "chains/gamma_1"))
        np.testing.assert_array_equal(result.std, read("out", "std"))
    resumed = pofield.sample(
        [Term(A, "unknown", Y, W, (1, 2)), Term(D, 3)], sweeps=25, out="out", resume=True
    )
    assert resumed.summary["resumed_from"] == 20


def assert_moments(result, Q, b):
    std = np.sqrt(np.diag(np.linalg.inv(Q)))
    assert np.abs((result.mean.ravel() - np.linalg.solve(Q, b)) / std).max() < 0.12
    np.testing.assert_allclose(result.std.ravel(), std, rtol=0.08)


def single(M):
    M = M.astype(np.float32)
    return LinearOperator(M.shape, lambda x: M @ x.astype(np.float32), lambda y: M.T @ y.astype(np.float32))


@pytest.mark.parametrize(
    "data, prior, options",
    [
        (aslinearoperator, sparse.csr_matrix, {}),
        (np.asarray, aslinearoperator, {"solver": "multigrid"}),
        (single, single, {"precondition": "none"}),
    ],
)
def test_operators_give_the_dense_answer(data, prior, options):
    seen = np.arange(29) != 4
    terms = [Term(data(A), 4, np.ma.array(Y, mask=~seen), W), Term(prior(D), 2, mean=0.5)]
    result = pofield.sample(terms, sweeps=1500, burn_in=20, **options)
    weighted = 4 * A.T * (W * seen)
    assert_moments(result, weighted @ A + 2 * D.T @ D, weighted @ Y + D.T @ np.ones(N - 1))


def test_a_precision_matrix():
    Q = sparse.csc_matrix(D.T @ D + np.eye(N))
    assert_moments(
        pofield.sample(precision_matrix=Q, information=Y[:N], sweeps=1500, burn_in=0), Q.toarray(), Y[:N]
    )


def test_unknown_precisions_of_operators_have_the_posterior_of_quadrature():
    logs = np.meshgrid(np.linspace(-2, 4, 61), np.linspace(-4, 4, 81), indexing="ij")
    noise, rough = np.exp(logs)
    Q = noise[..., None, None] * (A.T @ A) + rough[..., None, None] * (D.T @ D)
    b = noise[..., None] * (A.T @ Y)
    misfit = noise * (Y @ Y) - np.sum(b * np.linalg.solve(Q, b[..., None])[..., 0], axis=-1)
    density = 29 * logs[0] + (N - 1) * logs[1] - np.linalg.slogdet(Q)[1] - misfit
    density = np.exp((density - density.max()) / 2)

    result = pofield.sample(
        [Term(aslinearoperator(A), "unknown", Y), Term(aslinearoperator(D), "unknown")], sweeps=2000
    )
    for name, values in (("gamma_1", noise), ("gamma_2", rough)):
        found = result.summary[name]
        assert (
            abs(found["mean"] - np.average(values, weights=density)) < 4 * found["sd"] / found["ess"] ** 0.5
        )
        assert found["ess"] > 300


class Broken(Exception):
    pass


def failing_at(call, error):
    calls = iter(range(10**9))

    def product(M):
        def apply(x):
            if next(calls) == call:
                raise error
            return M @ x

        return apply

    return LinearOperator(A.shape, product(A), product(A.T), dtype=float)


@pytest.mark.parametrize("call", [0, 1, 30, 70, 120, 1000])
def test_an_operators_exception_comes_back(call):
    error = StopIteration() if call == 30 else Broken("mine")
    with pytest.raises(type(error)) as raised:
        pofield.sample([Term(failing_at(call, error), "unknown", Y), Term(D, 2)], sweeps=500)
    assert raised.value is error and raised.traceback[-1].name == "apply"


def test_a_run_that_an_exception_ended_resumes_from_its_checkpoint():
    options = {"sweeps": 80, "checkpoint_every": 5, "out": "out", "resume": True}
    with pytest.raises(Broken):
        pofield.sample([Term(failing_at(1000, Broken()), 4, Y), Term(D, 2)], **options)
    with pytest.raises(ValueError, match="the matrix of term 1"):
        pofield.sample([Term(aslinearoperator(2 * A), 4, Y), Term(D, 2)], **options)
    terms = [Term(aslinearoperator(A), 4, Y), Term(D, 2)]
    resumed = pofield.sample(terms, **options)
    assert resumed.summary["resumed_from"] > 0
    np.testing.assert_allclose(resumed.mean, pofield.sample(terms, sweeps=80).mean)


class Products:
    shape = A.shape

    def __init__(self, matvec, rmatvec=A.T.dot):
        self.matvec, self.rmatvec = matvec, rmatvec


RING = np.roll(np.eye(N), 1, axis=1) - np.eye(N)
REFUSALS = {
    "its transposed product is wrong": [Term(Products(A.dot, lambda y: 1.01 * A.T @ y), mean=Y)],
    "gave a product that is not finite": [Term(Products(lambda x: A @ x * np.nan), mean=Y)],
    "gave 13 values, where its shape needs 29": [Term(Products(lambda x: x), mean=Y)],
    "term 2 needs rank=R": [Term(A, mean=Y), Term(aslinearoperator(RING), "unknown")],
    "Q is singular, or too nearly so": [Term(aslinearoperator(RING))],
    "column 13 is empty": [Term(aslinearoperator(np.eye(N)[:-1]))],
    "<mean of term 1> has 28 values but <matrix of term 1> has 29 rows": [Term(A, mean=Y[1:])],
    "row 1, column 1 is not finite": [Term(sparse.diags([np.inf, 1]))],
    "so it needs 2 axes": [Term(Y)],
    "real numbers": [Term(sparse.eye(3) * 1j)],
    "the precision must be a positive number": [Term(A, precision=-1)],
    "term 1 is a ndarray": [A],
}


@pytest.mark.parametrize("phrase", REFUSALS)
def test_refusals(phrase):
    with pytest.raises(ValueError, match=phrase):
        pofield.sample(REFUSALS[phrase])


def test_what_an_operator_cannot_do():
    with pytest.raises(ValueError, match="`precision_matrix` must have entries"):
        pofield.sample(precision_matrix=aslinearoperator(np.eye(3)))
    with pytest.raises(RuntimeError, match="cannot be called from an operator"):
        pofield.sample(Term(Products(lambda x: pofield.sample(Term(A)))))
