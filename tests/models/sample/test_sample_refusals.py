"""Terms that make no Gaussian get one line and exit status 2."""

import numpy as np
import pytest
from program import refused, run
from sample_problems import gradient, save
from scipy import sparse

DATA = "--term matrix=identity,mean=y.npy"


@pytest.fixture(autouse=True)
def files(empty_folder):
    D = gradient(5, 7)
    save("D", D)
    save("L", D.T @ D @ sparse.diags(np.linspace(1, 2, 35)))  # square, with a null vector that is no constant
    save("line", gradient(35))
    save("narrow", sparse.eye(34))
    save("y", np.sin(np.arange(35)))
    save("gap", np.arange(35) != 33)
    save("negative", 33.5 - np.arange(35))


@pytest.mark.parametrize(
    "words, phrase",
    [
        ("", "needs a term"),
        ("--term matrix=D.mtx precision=2", "precision=2 belongs to no option"),
        ("--term D.mtx", "KEY=VALUE"),
        ("--term matrix=D.mtx,weight=y.npy", "did you mean weights?"),
        ("--term matrix=D.mtx,precision=1,5", "positive number"),
        ("--term matrix=D.mtx,prior=1:1", "only goes with precision=unknown"),
        ("--term matrix=absent.mtx", "absent.mtx cannot be opened"),
        ("--term matrix=identity", "add --size"),
        ("--term matrix=D.mtx --term matrix=narrow.mtx", "narrow.mtx has 34 columns but D.mtx has 35"),
        ("--term matrix=D.mtx --size 6x6", "35 columns but --size has 36"),
        ("--term matrix=D.mtx,mean=y.npy", "y.npy has 35 values but D.mtx has 58 rows"),
        ("--term matrix=identity,precision=unknown --size 5", "no data"),
        (f"{DATA} --term matrix=D.mtx,precision=unknown", "term 2 needs rank="),
        (f"{DATA} --term matrix=L.mtx,precision=unknown", "term 2 needs rank="),
        (f"{DATA} --term matrix=line.mtx,precision=unknown,rank=35", "only 34 rows"),
        ("--term matrix=D.mtx --solver multigrid", "Q is singular"),
        ("--term matrix=D.mtx --precondition none", "Q is singular"),
        ("--term matrix=L.mtx,mean=y.npy,precision=unknown", "Q is singular"),
        ("--term matrix=D.mtx --term matrix=identity,precision=1e-20", "Q is singular"),
    ],
)
def test_refusals(words, phrase):
    refused(f"sample {words}", phrase)


@pytest.mark.parametrize(
    "words, phrase",
    [
        ("--term matrix=D.mtx", "Q is singular"),
        ("--term matrix=identity,weights=gap.npy", "column 34 is empty"),
        ("--term matrix=identity,weights=negative.npy", "negative.npy: weight 35 is -0.5"),
    ],
)
def test_refusals_reach_every_rank(words, phrase):
    refused(f"sample {words}", phrase, ranks=3)


@pytest.mark.parametrize(
    "words",
    [
        f"{DATA} --term matrix=line.mtx,precision=unknown",
        f"{DATA} --term matrix=L.mtx,weights=gap.npy,precision=unknown",
        "--term matrix=D.mtx --term matrix=identity,precision=1e-11",
        "--term matrix=scales.mtx",
    ],
)
def test_independent_rows_need_no_rank_and_a_badly_scaled_q_is_not_singular(words):
    save(
        "scales",
        (gradient(5, 7).T @ gradient(5, 7) + sparse.eye(35)) @ sparse.diags(np.geomspace(1e-9, 1e9, 35)),
    )
    run(f"sample {words} --sweeps 5")
