"""The posterior that `pofield sr` samples, against dense algebra and quadrature."""

import dense
import numpy as np
import pytest
from program import read, run, summary
from scipy import linalg
from small import Small


def assert_samples_follow(samples, mean, covariance):
    """Whitened by the exact covariance, the samples are white: in mean and in full covariance."""
    root = linalg.cholesky(covariance, lower=True)
    white = linalg.solve_triangular(root, (samples.reshape(len(samples), -1) - mean).T, lower=True)
    size, count = white.shape
    errors = (white @ white.T / count - np.eye(size)) / np.sqrt((1 + np.eye(size)) / count)
    assert dense.rms(white.mean(1)) * np.sqrt(count) < 1.5
    assert dense.rms(errors) < 1.2 and abs(errors).max() < 6
    assert abs(np.mean(white**2) - 1) < 5 * np.sqrt(2 / white.size)


def conditional(problem, H, D):
    weighted = problem.gamma_n * H.T * problem.weights
    covariance = linalg.inv(weighted @ H + problem.gamma_x * D.T @ D)
    return covariance @ weighted @ problem.y, covariance


@pytest.mark.parametrize(
    "problem, ranks",
    [
        (Small((4, 5), (2, 2)), 3),
        (Small((5, 3), (1, 3), area=False), 2),
        (Small((2, 3, 2), (2, 1, 2)), 3),
        (Small((1, 17), (1, 2)), 2),
        (Small((4, 3), (2, 3)).spoil(), 1),
    ],
)
def test_the_full_covariance_with_periodic_borders(problem, ranks):
    run(f"{problem.words()} {problem.fixed()} --sweeps 1550 --burn-in 50 --keep-every 1", ranks)
    samples, mean, std = read("out", "samples", "mean", "std")
    assert_samples_follow(samples, *conditional(problem, problem.H, problem.D))
    np.testing.assert_allclose([samples.mean(0), samples.std(0, ddof=1)], [mean, std], rtol=1e-9)


@pytest.mark.parametrize(
    "problem, options, ranks",
    [
        (Small((4, 5), (2, 2)), "--sweeps 60", 3),
        (Small((5, 3), (1, 3), area=False), "--sweeps 25 --hyper marginal --chains 3", 2),
        (Small((2, 3, 2), (2, 1, 2)), "--sweeps 40 --checkpoint-every 7", 3),
        (Small((1, 17), (1, 2)), "--sweeps 11", 2),
        (Small((3, 3), (3, 2), count=2), "--sweeps 300 --hyper marginal", 1),  # the precisions wander far
    ],
)
def test_moments_in_closed_form_are_those_of_the_mixture_over_the_sweeps(problem, options, ranks):
    problem.weights = np.repeat(np.linspace(0.5, 2, problem.count), np.prod(problem.shape))
    run(f"{problem.words()} {options} --burn-in 10 --gamma-n-prior 1,0.01 --gamma-x-prior 0.5,1", ranks)
    laws = []
    for problem.gamma_n, problem.gamma_x in np.reshape(
        [chain[:, 10:] for chain in read("out", "chains/gamma_n", "chains/gamma_x")], (2, -1)
    ).T:
        mean, covariance = conditional(problem, problem.H, problem.D)
        laws.append((mean, np.diag(covariance)))
    means, variances = np.transpose(laws, (1, 0, 2))
    np.testing.assert_allclose(read("out", "mean").ravel(), means.mean(0), rtol=1e-8)
    np.testing.assert_allclose(read("out", "std").ravel() ** 2, variances.mean(0) + means.var(0), rtol=1e-7)


def test_moments_of_the_draws_agree_with_the_closed_form():
    words = f"{Small().words()} --sweeps 4100 --burn-in 100 --gamma-x-prior 2,30 --overwrite"
    run(words)
    mean, std, chain = read("out", "mean", "std", "chains/gamma_x")
    assert summary("out")["moments"] == "closed form"
    run(f"{words} --moments draws")
    assert summary("out")["moments"] == "draws"
    np.testing.assert_array_equal(read("out", "chains/gamma_x"), chain)
    assert 0.5 < dense.rms((read("out", "mean") - mean) / std) * np.sqrt(4000) < 1.5
    assert 0.5 < dense.rms(read("out", "std") / std - 1) * np.sqrt(8000) < 1.5


def test_the_full_covariance_with_open_borders():
    problem = Small((4, 3), (2, 2)).spoil()
    run(
        f"{problem.words('open')} {problem.fixed()} --tolerance 1e-4 --sweeps 1000 --burn-in 0 --keep-every 1"
    )
    torus = summary("out")["torus"]
    H = dense.forward([n // 2 for n in torus], (2, 2), problem.shifts, problem.sigma, seen=problem.shape)
    mean, covariance = conditional(problem, H, dense.laplacian(torus))
    kept = np.arange(len(mean)).reshape(torus)[:8, :6].ravel()
    assert_samples_follow(read("out", "samples"), mean[kept], covariance[np.ix_(kept, kept)])


@pytest.mark.parametrize(
    "hyper, sweeps, spoiled", [("gibbs", 15000, False), ("marginal", 3000, False), ("marginal", 3000, True)]
)
def test_both_precisions(hyper, sweeps, spoiled):
    problem = Small(seed=1).spoil() if spoiled else Small(seed=1)
    run(f"{problem.words()} --hyper {hyper} --sweeps {sweeps} --burn-in 100 --gamma-x-prior 2,30")
    n, x = np.meshgrid(np.log(4) + np.linspace(-1, 1, 41), np.log(0.05) + np.linspace(-2, 2, 41))
    log_density = np.vectorize(problem.evidence)(np.exp(n), np.exp(x)) + 2 * x - 30 * np.exp(x)
    for name, grid in (("gamma_n", n), ("gamma_x", x)):
        dense.assert_chain_follows(np.log(read("out", f"chains/{name}")[0, 100:]), grid, log_density)


@pytest.mark.parametrize("hyper", ["gibbs", "marginal"])
@pytest.mark.parametrize("free", ["gamma_n", "gamma_x"])
def test_one_precision_with_the_other_fixed(hyper, free):
    problem = Small(seed=2)
    held = {"gamma_n": "--gamma-x 0.05 --gamma-n-prior 3,1", "gamma_x": "--gamma-n 4 --gamma-x-prior 3,1"}[
        free
    ]
    run(f"{problem.words()} {held} --hyper {hyper} --sweeps 6000 --burn-in 100")
    grid = np.log(getattr(problem, free)) + np.linspace(-2.5, 2.5, 151)
    evidence = [problem.evidence(**{"gamma_n": 4, "gamma_x": 0.05, free: g}) for g in np.exp(grid)]
    dense.assert_chain_follows(
        np.log(read("out", f"chains/{free}")[0, 100:]), grid, evidence + 3 * grid - np.exp(grid)
    )


@pytest.mark.parametrize("hyper", ["gibbs", "marginal"])
def test_a_noise_precision_for_each_frame(hyper):
    problem = Small((5, 7), (1, 1), count=2, seed=3)
    words = "--noise per-frame --gamma-n-prior 4,1 --gamma-x 0.05"
    run(f"{problem.words()} {words} --hyper {hyper} --sweeps 6000 --burn-in 100")
    grids = np.meshgrid(*[np.log(4) + np.linspace(-2, 2, 41)] * 2)
    evidence = np.vectorize(lambda a, b: problem.evidence(np.repeat(np.exp([a, b]), 35), 0.05))(*grids)
    log_density = evidence + sum(4 * grid - np.exp(grid) for grid in grids)
    for chain, grid in zip(read("out", "chains/gamma_n")[0, 100:].T, grids, strict=True):
        dense.assert_chain_follows(np.log(chain), grid, log_density)


@pytest.mark.parametrize("spoiled", [False, True])
def test_offsets_that_sum_to_zero(spoiled):
    problem = Small(count=4, seed=4).spoil() if spoiled else Small(count=4, seed=4)
    problem.y += np.repeat([3, -1, 0, 5], 20)
    run(f"{problem.words()} {problem.fixed()} --offsets per-frame --sweeps 3000 --burn-in 100")
    basis = linalg.null_space(np.ones((1, 4)))
    H = np.hstack([problem.H, np.repeat(basis, 20, 0)])
    mean, covariance = conditional(problem, H, np.pad(problem.D, ((0, 0), (0, 3))))
    offsets = read("out", "chains/offsets")[0, 100:]
    sd = np.sqrt(np.diag(basis @ covariance[-3:, -3:] @ basis.T))
    assert abs(offsets.sum(1)).max() < 1e-12
    assert abs((offsets.mean(0) - basis @ mean[-3:]) / sd).max() < 0.12
    np.testing.assert_allclose(offsets.std(0), sd, rtol=0.07)


def test_the_tolerance_tunes_itself_toward_high_acceptance():
    problem = Small((9, 11), seed=5).spoil()
    run(f"{problem.words()} {problem.fixed()} --precondition none --sweeps 600 --burn-in 100")
    steps, accepted = read("out", "chains/iterations", "chains/accepted")
    assert 0.9 < accepted[0, 100:].mean() < 0.995
    assert steps[0, 100:].mean() < 0.7 * steps[0, 0]
