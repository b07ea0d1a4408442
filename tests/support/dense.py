"""Super-resolution written out with dense matrices, and scenes to try it on."""

from functools import reduce

import numpy as np
from scipy import linalg, ndimage


def axis_matrix(cells, factor, shift, sigma, area):
    """From one periodic axis of the field to one of a frame, under a Gaussian blur."""
    n = cells * factor
    nu = np.arange(n) - n // 2
    lags = np.arange(-40, 41)
    taps = np.exp(-0.5 * (lags / sigma) ** 2) if sigma else (lags == 0) * 1.0
    gain = np.cos(2 * np.pi * np.outer(nu, lags) / n) @ taps / taps.sum()
    places = factor * (np.arange(cells)[:, None] + shift) + np.arange(factor if area else 1)
    distances = places[..., None] - np.arange(n)
    return (np.cos(2 * np.pi * distances[..., None] * nu / n) @ gain).mean(1) / n


def forward(cells, factors, shifts, sigma, area=True, seen=None):
    """H, frame after frame. `seen` crops the frames to a corner of the torus."""
    axes = list(zip(cells, factors, seen or cells, strict=True))
    return np.vstack(
        [
            reduce(
                np.kron,
                [axis_matrix(m, d, s, sigma, area)[:k] for (m, d, k), s in zip(axes, shift, strict=True)],
            )
            for shift in shifts
        ]
    )


def gradient(shape):
    """Forward differences on a torus, as [axis][pixel][pixel]."""
    units = np.eye(np.prod(shape)).reshape(*shape, -1)
    return np.array([(np.roll(units, -1, a) - units).reshape(units.shape[-1], -1) for a in range(len(shape))])


def laplacian(shape):
    return sum(G.T @ G for G in gradient(shape))


def log_evidence(H, D, y, noise, gamma_x):
    """log p(y | precisions) up to a constant, with `noise` the precision of each row."""
    factor = linalg.cho_factor((H.T * noise) @ H + gamma_x * D.T @ D)
    x = linalg.cho_solve(factor, H.T @ (noise * y))
    misfit = noise @ (y - H @ x) ** 2 + gamma_x * np.sum((D @ x) ** 2)
    powers = np.log(noise[noise > 0]).sum() + (H.shape[1] - 1) * np.log(gamma_x)
    return (powers - misfit) / 2 - np.log(np.diag(factor[0])).sum()


def assert_chain_follows(chain, grid, log_density):
    """The chain has the mean and the spread of a density that is tabulated on an even grid."""
    p = np.exp(log_density - log_density.max())
    p /= p.sum()
    assert max(np.take(p, [0, -1], axis).sum() for axis in range(p.ndim)) < 2e-3, "the grid is too narrow"
    mean = (p * grid).sum()
    for observed, wanted in ((chain, mean), ((chain - mean) ** 2, (p * (grid - mean) ** 2).sum())):
        assert abs(observed.mean() - wanted) < 4.5 * standard_error(observed)
    assert standard_error(chain) < 0.15 * chain.std(), "the chain is too short to tell"


def standard_error(chain):
    return np.std([batch.mean() for batch in np.array_split(chain, 30)], ddof=1) / np.sqrt(30)


def prior_scene(shape, gamma_x, rng):
    symbol = sum(np.meshgrid(*(4 * np.sin(np.pi * np.fft.fftfreq(n)) ** 2 for n in shape), indexing="ij"))
    symbol.flat[0] = np.inf
    return np.fft.ifftn(np.fft.fftn(rng.normal(size=shape)) / symbol).real / np.sqrt(gamma_x)


def shoot(scene, shape, shifts, sigma=1.0):
    """Clean frames at factor 2 of the middle of a larger scene, and that middle."""
    window = tuple(slice((n - 2 * m) // 2, (n + 2 * m) // 2) for n, m in zip(scene.shape, shape, strict=True))
    spectrum = np.fft.fftn(ndimage.gaussian_filter(scene, sigma, mode="wrap", truncate=8))
    split = [length for m in shape for length in (m, 2)]
    moved = (np.fft.ifftn(ndimage.fourier_shift(spectrum, -2 * np.asarray(s))).real for s in shifts)
    frames = [field[window].reshape(split).mean(tuple(range(1, len(split), 2))) for field in moved]
    return np.array(frames), scene[window]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))
