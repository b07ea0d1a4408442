"""Parallel-beam tomography through an operator of your own. Neither the noise nor the smoothness is known."""

import numpy as np
import pofield
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

SIDE, VIEWS, BINS = 24, 18, 36
y, x = np.indices((SIDE, SIDE)).reshape(2, -1) - (SIDE - 1) / 2
angles = np.linspace(0, np.pi, VIEWS, endpoint=False)[:, None]

# In each view, a pixel is shared between the two bins that its shadow falls between.
shadow = x * np.cos(angles) + y * np.sin(angles) + (BINS - 1) / 2 + BINS * np.arange(VIEWS)[:, None]
bins, share = np.stack([shadow, shadow + 1]).astype(int), np.stack([1 - shadow % 1, shadow % 1])


def project(image: np.ndarray) -> np.ndarray:
    return np.bincount(bins.ravel(), (share * image).ravel(), VIEWS * BINS)


def back_project(sinogram: np.ndarray) -> np.ndarray:
    return (share * sinogram[bins]).sum(axis=(0, 1))


radon = LinearOperator((VIEWS * BINS, SIDE**2), project, back_project, dtype=float)
step, same = sparse.diags([-1.0, 1.0], [0, 1], (SIDE - 1, SIDE)), sparse.identity(SIDE)
gradient = sparse.vstack([sparse.kron(step, same), sparse.kron(same, step)])

truth = np.exp(-((x + 4) ** 2 + y**2) / 30) + 0.7 * np.exp(-((x - 5) ** 2 + (y - 5) ** 2) / 8)
sinogram = radon @ truth + np.random.default_rng(0).normal(0, 0.1, VIEWS * BINS)

data = pofield.Term(radon, precision="unknown", mean=sinogram)
prior = pofield.Term(gradient, precision="unknown", rank=SIDE**2 - 1)  # a constant has no gradient
result = pofield.sample([data, prior], size=(SIDE, SIDE))
print(result)

held = np.abs(result.mean - truth.reshape(SIDE, SIDE)) < 2.58 * result.std
print(f"The noise is {result.summary['gamma_1']['mean'] ** -0.5:.3f}, where the truth is 0.1.")
print(f"The 99% intervals hold {held.mean():.1%} of the truth.")
