"""`--sweeps auto`: where it stops, that it is unbiased, and that a checkpoint keeps its course."""

import shutil

import numpy as np
import pytest
from program import read, refused, run, summary
from sample_problems import gradient, save
from scipy import sparse

SIZE = 24


def smoothing(noise=4.0):
    """A signal of unknown roughness, seen once; and its mean, variance and gamma by quadrature."""
    rng, D = np.random.default_rng(0), gradient(SIZE)
    y = np.cumsum(rng.normal(size=SIZE)) + rng.normal(size=SIZE) / np.sqrt(noise)
    words = f"sample --term matrix={save('H', sparse.eye(SIZE))},mean={save('y', y)},precision={noise}"
    words += f" --term matrix={save('D', D)},precision=unknown,prior=2:2"
    gammas = np.geomspace(0.02, 30, 400)
    covariances = np.linalg.inv(noise * np.eye(SIZE) + gammas[:, None, None] * (D.T @ D).toarray())
    means = covariances @ (noise * y)
    logs = (2 + (SIZE - 1) / 2) * np.log(gammas) - 2 * gammas
    logs += (np.linalg.slogdet(covariances)[1] + noise * means @ y) / 2
    p = np.exp(logs - logs.max())
    p /= p.sum()
    mean = p @ means
    return words, mean, p @ (np.einsum("gii->gi", covariances) + (means - mean) ** 2), p @ gammas


def test_stopping_does_not_bias_the_answer_and_states_its_errors():
    words, mean, variance, gamma = smoothing()
    errors, ratios, gammas, lengths = [], [], [], set()
    for seed in range(30):
        run(f"{words} --sweeps auto --seed {seed} --out out --overwrite")
        said = summary("out")
        assert said["converged"] and said["stopping"]["reached"]
        assert said["stopping"]["mean"] <= 0.1 and said["stopping"]["std"] <= 0.05
        assert said["gamma_2"]["ess"] >= 100 and read("out", "chains/gamma_2").shape == (1, said["sweeps"])
        errors.append((read("out", "mean") - mean) / np.sqrt(variance) / said["stopping"]["mean"])
        ratios.append((read("out", "std") ** 2 / variance - 1) / (2 * said["stopping"]["std"]))
        gammas.append(said["gamma_2"]["mean"] - gamma)
        lengths.add(said["sweeps"])
    assert len(lengths) > 2 and max(lengths) < 1000
    for by_seed in (np.mean(errors, 1), np.mean(ratios, 1), gammas):
        assert abs(np.mean(by_seed)) < 3.5 * np.std(by_seed, ddof=1) / np.sqrt(len(by_seed))
    assert np.std(errors) == pytest.approx(1, abs=0.15) and np.std(ratios) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("chains", [1, 2])
def test_it_stops_alike_on_any_ranks_and_across_a_checkpoint(chains):
    words = f"{smoothing(noise=0.05)[0]} --sweeps auto --chains {chains} --keep-every 40"
    run(f"{words} --out whole")
    said = summary("whole")
    run(f"{words} --max-sweeps {max(2 * said['burn_in'], said['burn_in'] + 75)} --out parts", ranks=3)
    assert not summary("parts")["stopping"]["reached"]
    run(f"{words} --out parts --resume", ranks=2)
    for _ in range(2):  # a run that has ended stays as it is
        assert [summary("parts")[key] for key in ("sweeps", "burn_in")] == [said["sweeps"], said["burn_in"]]
        for name in ("mean", "std", "samples"):
            np.testing.assert_allclose(read("parts", name), read("whole", name), rtol=1e-8)
        run(f"{words} --out parts --resume")


def test_a_run_of_either_kind_resumes_as_the_other():
    words = smoothing()[0]
    run(f"{words} --sweeps 60 --out out")
    run(f"{words} --sweeps auto --out out --resume", ranks=2)
    said = summary("out")
    assert (said["resumed_from"], said["burn_in"], said["stopping"]["reached"]) == (60, 12, True)
    shutil.copytree("out", "longer")
    run(f"{words} --sweeps 1500 --out longer --resume")
    assert summary("longer")["resumed_from"] == said["sweeps"] and "stopping" not in summary("longer")


def slow():
    """The field is nearly unseen, so its precision can only creep."""
    size = 3000
    eye = save("I", sparse.eye(size))
    words = f"sample --term matrix={eye},mean={save('y', np.zeros(size))},precision=1e-6"
    return f"{words} --term matrix={eye},precision=unknown,prior=1:1"


def test_at_its_limit_it_says_what_has_not_converged():
    done = run(f"{slow()} --sweeps auto --max-sweeps 300 --chains 2 --out out")
    said = summary("out")
    assert said["sweeps"] == 300 and said["burn_in"] == 128
    assert not said["converged"] and not said["stopping"]["reached"]
    assert "limit of 300 sweeps" in done.stderr and "gamma_2 has an effective sample size" in done.stderr
    assert "--max-sweeps" in done.stderr and "sweep 1/~" in done.stderr


def test_a_stated_burn_in_is_kept():
    run(f"{slow()} --sweeps auto --max-sweeps 90 --burn-in 7 --out out")
    assert summary("out")["burn_in"] == 7


def test_refusals():
    words = smoothing()[0]
    refused(f"{words} --max-sweeps 50", "--max-sweeps", "--sweeps auto")
    refused(
        f"{words} --sweeps auto --max-sweeps 50 --burn-in 50 --out out", "--burn-in 50", "--max-sweeps 50"
    )
    refused(f"{words} --sweeps soon", "--sweeps soon", "auto")
