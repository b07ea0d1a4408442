"""`pofield sample` against dense answers."""

from pathlib import Path

import numpy as np
import pytest
from program import read, refused, run, summary
from sample_problems import assert_moments, gradient, random_terms, save
from scipy import sparse


@pytest.mark.parametrize(
    "options, solver",
    [("", "cholesky"), ("--solver multigrid", "multigrid"), ("--precondition none", "none")],
)
def test_three_terms_give_the_dense_moments(options, solver):
    words, Q, b = random_terms(np.random.default_rng(1), 63, (45, 81, 63))
    run(f"{words} {options} --size 7x9 --sweeps 2200 --burn-in 200 --out out")
    assert_moments("out", Q, b, 2000 if solver == "cholesky" else 1700)  # a few draws are rejected
    assert summary("out")["solver"] == solver and read("out", "mean").shape == (7, 9)
    assert (read("out", "chains/iterations") == 1).all() == (solver == "cholesky")


@pytest.mark.parametrize("size, row_counts", [(13, (7, 17)), (2, (1, 5))])
def test_the_chain_is_the_same_on_any_ranks_even_empty_ones(size, row_counts):
    words = random_terms(np.random.default_rng(2), size, row_counts)[0].replace("=2,", "=unknown,prior=1:1,")
    for ranks in (1, 2, 3):
        run(f"{words} --sweeps 20 --out {ranks}", ranks)
    for name in ("mean", "std", "chains/gamma_2"):
        np.testing.assert_allclose([read("2", name), read("3", name)], [read("1", name)] * 2, rtol=1e-9)


def smoothing(unit=1.0, shape=(7, 9)):
    """Noisy views of a smooth field, two of each pixel, with both precisions unknown."""
    rng, D = np.random.default_rng(3), gradient(*shape)
    H = sparse.vstack([sparse.eye(D.shape[1])] * 2)
    y = H @ (50 + np.linalg.pinv(D.toarray()) @ rng.normal(size=D.shape[0])) + 0.4 * rng.normal(
        size=H.shape[0]
    )
    words = f"sample --term matrix={save('H', H)},mean={save('y', unit * y)},precision=unknown"
    return f"{words} --term matrix={save('D', D)},precision=unknown,rank={D.shape[1] - 1}", H, D, y


@pytest.mark.parametrize("solver, prior", [("cholesky", (0, 0)), ("multigrid", (6, 12))])
def test_unknown_precisions_follow_their_marginal_posterior(solver, prior):
    words, H, D, y = smoothing()
    run(f"{words},prior={prior[0]}:{prior[1]} --solver {solver} --chains 2 --sweeps 1500 --out out")
    roughness, modes = np.linalg.eigh((D.T @ D).toarray())
    noise, field = np.meshgrid(np.geomspace(1, 40, 200), np.geomspace(0.1, 10, 200))
    Q = 2 * noise[..., None] + field[..., None] * roughness
    fit = noise * (y @ y) - noise**2 * ((modes.T @ (H.T @ y)) ** 2 / Q).sum(-1)
    log_density = (len(y) * np.log(noise) + 62 * np.log(field) - np.log(Q).sum(-1) - fit) / 2
    log_density += prior[0] * np.log(field) - prior[1] * field
    density = np.exp(log_density - log_density.max())
    for name, gamma in (("gamma_1", noise), ("gamma_2", field)):
        found, mean = summary("out")[name], np.average(gamma, weights=density)
        sd = np.average((gamma - mean) ** 2, weights=density) ** 0.5
        assert found["ess"] > 300 and abs(found["mean"] - mean) < 4 * sd / found["ess"] ** 0.5
        assert abs(found["sd"] / sd - 1) < 4 / found["ess"] ** 0.5
    assert (read("out", "chains/iterations") == 1).all() == (solver == "cholesky")


def test_the_start_has_no_units_and_is_near_the_posterior():
    for unit in (1, 1e-9):
        run(f"{smoothing(unit)[0]} --sweeps 30 --out {unit}")
    chain = read("1", "chains/gamma_1")
    np.testing.assert_allclose(read("1e-09", "chains/gamma_1") * 1e-18, chain, rtol=1e-7)
    assert 1 / 4 < chain[0, 0] * 0.4**2 < 4


def test_multigrid_is_chosen_when_a_factor_would_fill_in():
    rng, size = np.random.default_rng(4), 5000
    M = sparse.coo_matrix(
        (rng.normal(size=4 * size), (np.arange(4 * size) // 4, rng.integers(size, size=4 * size)))
    )
    term = f"matrix={save('M', M)},mean={save('y', rng.normal(size=size))},precision=unknown"
    run(f"sample --term {term} --term matrix=identity,precision=9 --sweeps 3 --out out")
    assert summary("out")["solver"] == "multigrid" and summary("out")["acceptance"] == 1


def test_a_large_factor_is_shared_between_ranks():
    words = f"sample --term matrix={save('D', gradient(22, 23, 21))} --term matrix=identity,mean=3 --sweeps 2"
    for ranks in (1, 2):
        done = run(f"{words} --out {ranks} -ksp_view", ranks)
    assert "mumps" in done.stdout and (read("2", "chains/iterations") == 1).all()
    np.testing.assert_allclose(read("2", "mean"), read("1", "mean"), atol=1e-10)


@pytest.mark.parametrize("seed", range(8))
def test_a_row_too_long_to_assemble_costs_only_a_few_steps(seed):
    """The sum of a field, which its differences leave free, is then exactly N(5, 1/4). Two steps all but
    solve this, and one is useless, so the tolerance must not settle between them."""
    total = save("total", sparse.csr_matrix(np.ones((1, 75 * 71))))
    terms = f"--term matrix={save('D', gradient(75, 71))} --term matrix={total},mean=5,precision=4"
    run(f"sample {terms} --sweeps 220 --burn-in 20 --keep-every 1 --seed {seed} --out out")
    sums = read("out", "samples").sum(1)
    assert abs(sums.mean() - 5) < 4 * 0.5 / 170**0.5 and abs(sums.std() / 0.5 - 1) < 4 / 340**0.5
    assert summary("out")["iterations_mean"] < 8 and summary("out")["acceptance"] > 0.85


@pytest.mark.parametrize("solver, ranks", [("cholesky", 2), ("multigrid", 1)])
def test_a_resumed_chain_is_the_unbroken_one(solver, ranks):
    words = f"{smoothing(shape=(13, 11))[0]} --solver {solver} --burn-in 5"
    run(f"{words} --sweeps 40 --out whole")
    run(f"{words} --sweeps 17 --out parts")
    run(f"{words} --sweeps 40 --out parts --resume", ranks)
    assert summary("parts")["resumed_from"] == 17
    for name in ("mean", "chains/gamma_2", "chains/iterations"):
        np.testing.assert_allclose(read("parts", name), read("whole", name), rtol=1e-9 if ranks > 1 else 0)


def test_resuming_refuses_changed_inputs_but_not_renamed_ones():
    words, _, D, y = smoothing()
    words += " --sweeps 5 --out out --resume"
    run(words)
    Path("D.mtx").rename("moved.mtx")
    run(words.replace("D.mtx", "moved.mtx"))
    save("D", D[::-1])
    refused(words, "the matrix of term 2 changed")
    words = words.replace("D.mtx", "moved.mtx")
    refused(words.replace("rank=62", "rank=61"), "the rank of term 2 changed from 62 to 61")
    refused(words.replace("y.npy", save("other", y + 1e-9)), "the mean of term 1 changed")
