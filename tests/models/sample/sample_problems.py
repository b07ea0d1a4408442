"""Small problems for `pofield sample`, written to files, and their dense answers."""

import numpy as np
from program import read
from scipy import io, sparse

PETSC_MAT, PETSC_VEC = 1211216, 1211214


def save(name, value):
    """Writes a matrix as Matrix Market, or a vector as .npy, and returns the file's name."""
    if sparse.issparse(value):
        io.mmwrite(f"{name}.mtx", value, precision=17)
        return f"{name}.mtx"
    np.save(f"{name}.npy", value)
    return f"{name}.npy"


def petsc_bytes(value, index=">i4"):
    if sparse.issparse(value):
        M = value.tocsr()
        integers, values = [PETSC_MAT, *M.shape, M.nnz, *np.diff(M.indptr), *M.indices], M.data
    else:
        integers, values = (
            [PETSC_MAT, *value.shape, -1] if value.ndim == 2 else [PETSC_VEC, len(value)],
            value,
        )
    return np.array(integers, index).tobytes() + values.astype(values.dtype.newbyteorder(">")).tobytes()


def gradient(*shape):
    """First differences along each axis of a grid. Only a constant gives zero."""
    parts = []
    for axis, length in enumerate(shape):
        before, after = (sparse.eye(int(np.prod(sides))) for sides in (shape[:axis], shape[axis + 1 :]))
        parts.append(sparse.kron(sparse.kron(before, np.diff(np.eye(length), axis=0)), after))
    return sparse.vstack(parts).tocsr()


def random_terms(rng, size, row_counts):
    """The options of some terms with weights and means, their Q, and their b."""
    words, Q, b = "sample", 0, 0
    for k, rows in enumerate(row_counts):
        M = sparse.random(rows, size, 0.2, random_state=int(rng.integers(1 << 30))) + sparse.eye(rows, size)
        w, m = rng.uniform(0.5, 2, rows), rng.normal(size=rows)
        words += f" --term matrix={save(f'M{k}', M)},precision={k + 1}"
        words += f",weights={save(f'w{k}', w)},mean={save(f'm{k}', m)}"
        weighted = (k + 1) * M.toarray().T * w
        Q, b = Q + weighted @ M.toarray(), b + weighted @ m
    return words, Q, b


def assert_moments(folder, Q, b, draws):
    """Each mean and deviation is within 4.5 Monte Carlo errors."""
    covariance = np.linalg.inv(Q)
    mean, std = (field.ravel() for field in read(folder, "mean", "std"))
    exact_std = np.diag(covariance) ** 0.5
    assert abs((mean - covariance @ b) / exact_std).max() < 4.5 / draws**0.5
    assert abs(std / exact_std - 1).max() < 4.5 / (2 * draws) ** 0.5
