"""Kriging and the restricted likelihood under a continuous Matern covariance, by dense algebra."""

import numpy as np
from matern_reference import continuum
from scipy import linalg


def matern(first, second, ranges, smoothness, angle=0):
    """Places are (x, y) or (x, y, z), and the ranges lie along the angle, across it, and along z."""
    turn = np.eye(first.shape[1])
    c, s = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    turn[:2, :2] = [[c, -s], [s, c]]
    lags = (first[:, None] - second[None]) @ turn / ranges
    return continuum(np.sqrt((lags**2).sum(-1)), smoothness)


def simulate(covariance, random):
    return linalg.cholesky(covariance + 1e-9 * np.eye(len(covariance)), lower=True) @ random.normal(
        size=len(covariance)
    )


def universal(covariance, cross, variance, trend, wanted_trend, values):
    """The mean and the standard deviation at the wanted sites, and the coefficients' mean and covariance."""
    count = trend.shape[1]
    inverse = np.linalg.inv(np.block([[covariance, trend], [trend.T, np.zeros((count, count))]]))
    right = np.hstack([cross, wanted_trend])
    solution = inverse[:, : len(values)] @ values
    std = np.sqrt(variance - ((right @ inverse) * right).sum(1))
    return right @ solution, std, solution[len(values) :], -inverse[len(values) :, len(values) :]


def restricted(covariance, values):
    """The log likelihood, with an unknown constant integrated out."""
    root = linalg.cholesky(covariance, lower=True)
    one, y = linalg.solve_triangular(root, np.c_[np.ones(len(values)), values], lower=True).T
    return -np.log(np.diag(root)).sum() - (np.log(one @ one) + y @ y - (one @ y) ** 2 / (one @ one)) / 2


def save(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")


def cells(*axes):
    """The places of a result's cells, from its axes in C order."""
    return np.stack(np.meshgrid(*axes, indexing="ij")[::-1], -1).reshape(-1, len(axes))
