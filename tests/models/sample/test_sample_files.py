"""Every way to store a matrix or a vector gives the same draw, and damage is refused."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from program import read, refused, run
from sample_problems import petsc_bytes, save
from scipy import io, sparse

BANNER = "%%MatrixMarket matrix coordinate real general\n"


def solve(matrices, ranks):
    """The matrices as read, by way of the mean when each is held to its data almost exactly."""
    rng, terms, Q, b = np.random.default_rng(5), "", 0, 0
    for name, M in matrices.items():
        y = rng.normal(size=len(M))
        terms += f" --term matrix={name},mean={save(name, y)},precision=1e24"
        Q, b = Q + M.T @ M, b + M.T @ y
    run(f"sample {terms} --sweeps 1 --out out", ranks)
    np.testing.assert_allclose(read("out", "mean"), np.linalg.solve(Q, b), atol=1e-10)


@pytest.mark.parametrize("ranks", [1, 3])
def test_matrix_formats(ranks):
    rng = np.random.default_rng(6)
    tall = rng.integers(-8, 9, (11, 7)) * (rng.random((11, 7)) < 0.5) / 4
    square, matrices = tall[:7], {}
    for symmetry, M in (
        ("general", tall),
        ("symmetric", square + square.T),
        ("skew-symmetric", square - square.T),
    ):
        for layout, stored in (("array", M), ("coordinate", sparse.coo_matrix(M))):
            io.mmwrite(f"{layout}-{symmetry}.mtx", stored, symmetry=symmetry)
            matrices[f"{layout}-{symmetry}.mtx"] = M
    for field, M in (("pattern", 1.0 * (tall != 0)), ("integer", 4 * tall)):
        io.mmwrite(f"{field}.mtx", sparse.coo_matrix(M.astype(int)), field=field)
        matrices[f"{field}.mtx"] = M
    text = Path("coordinate-general.mtx").read_text()
    files = {
        "sparse32": petsc_bytes(sparse.csr_matrix(tall)) + petsc_bytes(np.ones(11)),
        "sparse64": petsc_bytes(sparse.csr_matrix(tall), ">i8"),
        "dense32": petsc_bytes(tall),
        "windows": text.replace("\n", "\r\n").encode("utf-16"),
        "untidy": text.upper().replace(" ", " \t").replace("\n", " \n\n% a note\n").encode("utf-8-sig"),
    }
    for name, content in files.items():
        Path(name).write_bytes(content)
        matrices[name] = tall
    Path("repeats").write_text(BANNER + "1 7 3\n1 2 1D0\n1.0e0 7 -1\n1 2 0.5")
    solve(matrices | {"repeats": np.array([[0, 1.5, 0, 0, 0, 0, -1]])}, ranks)


@pytest.mark.parametrize("ranks", [1, 3])
def test_vector_formats(ranks):
    values = np.arange(20) / 8 - 1
    np.save("cube.npy", values.reshape(2, 5, 2))
    np.save("volumes.npy", values.reshape(2, 2, 1, 5))
    np.savetxt("column.txt", values, header="value")
    np.savetxt("grid.csv", values.reshape(4, 5), delimiter=",")
    Path("commas, decimal.txt").write_text("\n".join(str(value).replace(".", ",") for value in values))
    io.mmwrite("column.mtx", values[:, None])
    io.mmwrite("grid.mtx", sparse.coo_matrix(values.reshape(5, 4)))
    Path("petsc").write_bytes(petsc_bytes(values))
    with h5py.File("data.h5", "w") as file:
        file["other"], file["y"] = [1], values
    names = [path.name.replace(".h5", ".h5:/y") for path in Path().iterdir()]
    terms = " ".join(f"--term 'matrix=identity,mean={name},precision=1e24'" for name in names)
    run(f"sample {terms} --size 20 --sweeps 1 --out out", ranks)
    np.testing.assert_allclose(read("out", "mean"), values, atol=1e-10)


def test_commas_that_no_size_decides_are_refused():
    Path("y.csv").write_text("1,5\n2,5\n")
    refused("sample --term matrix=identity,mean=y.csv", "decimals or columns")


def test_a_missing_mean_is_a_row_of_no_weight():
    terms = f"--term matrix=identity,mean={save('y', [1, np.nan, 3])},precision=1e24"
    run(f"sample {terms} --term matrix=identity,mean=5,precision=1e24 --sweeps 1 --out out")
    np.testing.assert_allclose(read("out", "mean"), [3, 5, 4], atol=1e-10)


SOUND = petsc_bytes(sparse.eye(3))
DAMAGED = [
    (BANNER + "9 9 4000000000\n1 1 1\n", "claims more entries"),
    ("%%MatrixMarket matrix array real general\n99999999 99999999\n1\n", "claims more entries"),
    (BANNER + "2 2 3\n1 1 1\n2 2 1\n", "ends after 2 of its 3"),
    (BANNER + "2 2 1\n1 1 1\n2 2 1\n", "line 4 is beyond the 1 entries"),
    (BANNER + "2 2 1\n0 1 1\n", "line 3: the row is 0"),
    (BANNER + "2 2 1\n1 1 1,500\n", '"1,500" is not a finite number'),
    (BANNER.replace("real", "complex") + "1 1 1\n1 1 1 0\n", '"complex"'),
    (BANNER.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", "one triangle"),
    ("1 0\n0 1\n", "neither Matrix Market"),
    (SOUND[:-1], "claims more entries"),
    (SOUND[:36] + b"\0\0\0\3" + SOUND[40:], "outside its 3 columns"),
    (SOUND[:16] + b"\0\0\0\2" + SOUND[20:], "do not add up"),
    (petsc_bytes(sparse.eye(3, dtype=complex)), "not real doubles"),
    (petsc_bytes(sparse.eye(3) * np.nan), "not finite"),
]


@pytest.mark.parametrize("content, phrase", DAMAGED, ids=[phrase for _, phrase in DAMAGED])
def test_damaged_matrices(content, phrase):
    Path("bad").write_bytes(content if isinstance(content, bytes) else content.encode())
    refused("sample --term matrix=bad --term matrix=identity", "bad", phrase)


LINES = "".join(f"{i} 1 1\n\n% a note\n" for i in range(2, 11))  # lines 3 to 29
LATE_FAULTS = [
    (BANNER + "10 10 10\n" + LINES + "1 11 1\n", "line 30: the column is 11"),
    (BANNER + "10 10 9\n" + LINES.replace("6 1 1", "6 1").replace("9 1", "x 1"), "line 15 should hold"),
    (BANNER + "10 10 5\n" + LINES, "line 18 is beyond the 5 entries"),
    (BANNER + "10 10 10\n" + LINES, "ends after 9 of its 10"),
    (
        BANNER.replace("general", "symmetric") + "10 10 10\n" + LINES[:-1] + " " * 99 + "\n1 2 1",
        "line 30: a symmetric file must hold one triangle",
    ),
]


@pytest.mark.parametrize("content, phrase", LATE_FAULTS, ids=[phrase for _, phrase in LATE_FAULTS])
def test_ranks_that_share_a_file_name_its_first_fault(content, phrase):
    Path("bad").write_text(content)
    refused("sample --term matrix=bad --term matrix=identity", "bad", phrase, ranks=3)
