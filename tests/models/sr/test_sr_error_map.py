"""The error map from a few draws, against dense algebra; and `--sweeps auto` on each route."""

import dense
import h5py
import numpy as np
import pytest
from program import read, run, summary
from scenes import burst, patches
from small import Small
from test_sr_adaptive import fractional_differences

SEEN = (21, 23)


@pytest.fixture
def photograph():
    """The options of periodic frames of patches, under a cloud, and their H."""
    rng = np.random.default_rng(0)
    shifts = rng.uniform(-1, 1, (5, 2))
    H = dense.forward(SEEN, (2, 2), shifts, 0.8)
    scene = patches(rng)[40 : 40 + 2 * SEEN[0], 40 : 40 + 2 * SEEN[1]]
    frames = (H @ scene.ravel() + rng.normal(size=len(H))).reshape(5, *SEEN)
    frames[:, 8:12, 5:10] = np.nan
    np.save("frames.npy", frames)
    np.savetxt("shifts.txt", shifts)
    words = "sr frames.npy --model adaptive --boundary periodic --psf gaussian:0.8 --shifts shifts.txt"
    return f"{words} --gamma-n 1 --gains none --offsets none --no-outliers", H[np.isfinite(frames.ravel())]


def exact_std(folder, H):
    with h5py.File(f"{folder}/checkpoint.h5") as file:
        weights, (power, _), gamma_x = (
            file[f"0/{name}/0"][()] for name in ("vector/prior", "scalars/prior", "scalars/gamma_x")
        )
    D = fractional_differences((2 * SEEN[0], 2 * SEEN[1]), power)
    return np.sqrt(np.diag(np.linalg.inv(H.T @ H + gamma_x * (D.T * weights) @ D)))


def test_few_draws_give_the_dense_error_map(photograph):
    """Plain averages of 8 draws would be off by 25%, and of 300 by 4%."""
    words, H = photograph
    run(f"{words} --sweeps 8 --burn-in 0 --out out", ranks=2)
    exact = exact_std("out", H)
    assert exact.max() > 4 * exact.min()
    assert dense.rms(read("out", "std").ravel() / exact - 1) < 0.08
    run(f"{words} --sweeps 300 --out out --resume")
    assert dense.rms(read("out", "std").ravel() / exact - 1) < 0.04
    errors = []
    for seed in range(8):
        run(f"{words} --sweeps auto --seed {seed} --out out --overwrite")
        said = summary("out")
        assert said["converged"] and said["burn_in"] == 0 and said["sweeps"] < 200
        errors.append(read("out", "std").ravel() / exact - 1)
    assert dense.rms(errors) < 0.05 and abs(np.mean(errors)) < 0.012


def test_the_map_is_the_same_on_any_ranks_and_across_a_checkpoint():
    rng = np.random.default_rng(1)
    np.save("frames.npy", burst(patches(rng), rng, shape=(21, 25))[0])
    words = "sr frames.npy --psf gaussian:1 --sweeps auto"
    run(f"{words} --out whole")
    run(f"{words} --max-sweeps 3 --out parts", ranks=3)
    run(f"{words} --out parts --resume", ranks=2)
    assert summary("parts")["sweeps"] == summary("whole")["sweeps"] > 3
    np.testing.assert_allclose(read("parts", "std"), read("whole", "std"), rtol=1e-4)


def test_every_chain_keeps_the_fitted_prior():
    rng = np.random.default_rng(2)
    np.save("frames.npy", burst(patches(rng), rng, shape=(21, 25))[0])
    run("sr frames.npy --psf gaussian:1 --sweeps auto --chains 3 --out out", ranks=2)
    assert np.ptp(read("out", "chains/gamma_x")) < 1e-9 * read("out", "chains/gamma_x").mean()
    assert summary("out")["converged"]


@pytest.mark.parametrize("spoilt", [False, True])
def test_the_basic_model_stops_within_its_stated_errors(spoilt):
    """Whole frames have a closed form, and need next to no sweeps."""
    small = Small(shape=(5, 7)).spoil() if spoilt else Small(shape=(5, 7))
    run(f"{small.words()} {small.fixed()} --sweeps auto", ranks=3)
    data = small.gamma_n * small.H.T * small.weights
    covariance = np.linalg.inv(data @ small.H + small.gamma_x * small.D.T @ small.D)
    spread, said = np.sqrt(np.diag(covariance)), summary("out")
    assert (said["sweeps"] - said["burn_in"] > 150) == spoilt
    errors = (read("out", "mean").ravel() - covariance @ data @ small.y) / spread
    assert dense.rms(errors) < 1.3 * said["stopping"]["mean"] + 1e-8
    assert dense.rms(read("out", "std").ravel() / spread - 1) < 1.3 * said["stopping"]["std"] + 1e-8
