"""The adaptive model of scatter, against an independent sampler of its posterior and against rods."""

import h5py
import numpy as np
import pytest
from program import read, run, summary
from scipy.special import hankel1, j1

ANTENNAS = 0.2 * np.exp(2j * np.pi * np.arange(7) / 7)
CELLS = 0.0075 * np.array([-1 + 1j, 1 + 1j, -1 - 1j, 1 - 1j])
K, GAMMA_N = 2 * np.pi * 3 / 0.299792458, 30000
STEPS = np.array([[1, -1, 0, 0], [1, 0, -1, 0], [1, 0, 0, 0], [0] * 4, [0, 1, 0, -1], [0, 1, 0, 0]]
                 + [[0, 0, 1, -1], [0] * 4, [0, 0, 1, 0], [0] * 4, [0] * 4, [0, 0, 0, 1]])  # fmt: skip
COMPARED = [0, 1, 2, 3, -1]  # the cells and gamma_w


def cell_field(distance):
    ka = K * 0.015 / np.sqrt(np.pi)
    apart = 0.5j * np.pi * ka * j1(ka) * hankel1(0, K * np.maximum(distance, 1e-9))
    return np.where(distance > 0, apart, 0.5j * np.pi * ka * hankel1(1, ka) - 1)


def log_posterior(rows, weights):
    """Of the contrast, the views' log gains and log gamma_w, with the priors' precisions integrated out."""
    green, views = cell_field(abs(CELLS[:, None] - CELLS)), []
    for view in np.unique(rows[:, 0]).astype(int):
        own, source = rows[rows[:, 0] == view], ANTENNAS[view - 1]
        radiation = cell_field(abs(ANTENNAS[own[:, 1].astype(int) - 1, None] - CELLS))
        basis, strengths, _ = np.linalg.svd(radiation, full_matrices=False)
        incident = hankel1(0, K * abs(CELLS - source)) / hankel1(0, K * abs(source))
        views.append(
            (
                incident,
                basis.conj().T @ radiation,
                strengths**2,
                basis.conj().T @ (own[:, 3:] @ [1, -1j, -1, 1j]),
            )
        )
    variance = sum(np.sum(abs(view[3]) ** 2) for view in views) / sum(2 * view[2].sum() for view in views)

    def density(u):
        contrast, gains, log_gamma = u[:, :4], u[:, 4:-1], u[:, -1:]
        total = np.where(log_gamma[:, 0] < -np.log(1e-4 * variance), 0, -np.inf)
        scattering = np.linalg.inv(np.eye(4) - contrast[:, :, None] * green) * contrast[:, None]
        for k, (incident, radiation, strengths, seen) in enumerate(views):
            errors = seen - np.exp(gains[:, 2 * k] + 1j * gains[:, 2 * k + 1])[:, None] * (
                scattering @ incident @ radiation.T
            )
            spread = 1 / GAMMA_N + strengths * np.exp(-log_gamma)
            total -= (np.log(spread) + abs(errors) ** 2 / spread / 2).sum(1)
        total -= (0.5 + len(views)) * np.log(0.5e-4 + (gains**2).sum(1) / 2)
        return total - 2 * np.log((contrast @ STEPS.T) ** 2 @ weights)

    return density


def walk(density, u, random):
    """Differential evolution: each of many walkers steps by the difference of two in the other half."""
    here, kept, half = density(u), [], len(u) // 2
    for step in range(2400):
        own, other = (np.s_[:half], np.s_[half:])[:: 1 if step % 2 else -1]
        difference = random.permutation(u[other]) - random.permutation(u[other])
        proposed = u[own] + random.uniform(0, 0.8, (half, 1)) * difference
        there = density(proposed)
        moves = np.log(random.random(half)) < there - here[own]
        u[own][moves], here[own][moves] = proposed[moves], there[moves]
        kept.append(u.copy())
    return np.concatenate(kept[1000::50])


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_small_nonlinear_posterior(ranks):
    np.savetxt("ring.csv", np.c_[ANTENNAS.real, ANTENNAS.imag], delimiter=",", header="x,y", comments="")
    run(
        "simulate scatter --geometry ring.csv --rod 0.002,0.001,0.012,3 --extent 0.03 "
        "--size 2x2 --frequencies 3 --noise 0.05"
    )
    rows = np.loadtxt("scattered.txt")
    rows = rows[rows[:, 0] <= 5]
    np.savetxt("five.txt", rows)
    run(
        f"scatter five.txt --geometry ring.csv --extent 0.03 --size 2x2 --gamma-n {GAMMA_N} "
        "--sweeps 1000 --burn-in 100 --out o",
        ranks,
    )
    with h5py.File("o/checkpoint.h5") as file:
        weights, mode = file["0/vector/prior/0"][()], file["0/vector/mode/0"][()]
    random, log_gamma = np.random.default_rng(0), np.log(read("o", "chains/gamma_w")[0, 100:])
    start = np.r_[mode, log_gamma.mean()] + 0.01 * random.normal(size=(300, 15))
    draws = walk(log_posterior(rows, weights), start, random)
    mean, std = draws.mean(0), draws.std(0)
    mean, std = mean[COMPARED], std[COMPARED]
    assert abs((np.r_[read("o", "mean").ravel() - 1, log_gamma.mean()] - mean) / std).max() < 0.25
    np.testing.assert_allclose(np.r_[read("o", "std").ravel(), log_gamma.std()], std, rtol=0.15)


def painted(x, y, rods):
    within = (np.arange(8) - 3.5) / 8 * abs(x[1] - x[0])
    across, down = np.add.outer(x, within)[None, None], np.add.outer(y, within)[..., None, None]
    return 1 + sum(
        (value - 1) * (np.hypot(across - a, down - b) < radius).mean((1, 3)) for a, b, radius, value in rods
    )


def image_rod(permittivity, options):
    """The summary, and the map's errors and standard deviations."""
    rod, layout = (0.006, -0.004, 0.014, permittivity), "--geometry fresnel-2005 --extent 0.06"
    run(f"simulate scatter {layout} --frequencies 1,2,3 --size 26x26 --rod {','.join(map(str, rod))}")
    run(f"scatter scattered.txt {layout} --size 13x13 {options} --out o", ranks=2)
    mean, std, x, y = read("o", "mean", "std", "x", "y")
    return summary("o"), mean - painted(x, y, [rod]), std


def test_four_dispersed_chains_agree_on_a_rod_and_hold_it():
    found, error, std = image_rod(2.5, "--chains 4 --sweeps 300 --burn-in 50")
    assert found["converged"] and len(set(read("o", "chains/gamma_x")[:, 0])) == 4
    assert (abs(error) < 2.576 * std).mean() > 0.95 and 0.5 < np.linalg.norm(std) / np.linalg.norm(error) < 2
    assert np.sqrt(2 / found["gamma_g"]["mean"]) == pytest.approx(0.15, rel=0.3)


def test_a_dense_rod_does_not_trap_the_chain():
    found, error, _ = image_rod(6, "--sweeps 100")
    assert max(found["misfit"]) < 0.05
    assert abs(error[6:10, 6:10].mean()) < 0.5
