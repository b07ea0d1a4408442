"""Scenes that the paper's prior does not describe, and frames of them."""

import dense
import numpy as np
from scipy import ndimage

SIDE = 144


def patches(rng):
    """Flat patches with sharp edges, some of them textured, on a gentle ground."""
    rows, columns = np.indices((SIDE, SIDE))
    scene = 60 + dense.prior_scene((SIDE, SIDE), 30, rng)
    for row, column, radius in rng.uniform((0, 0, 3), (SIDE, SIDE, 16), (40, 3)):
        inside = np.hypot(rows - row, columns - column) < radius
        scene[inside] = rng.uniform(20, 220) + rng.choice([0, 12]) * rng.normal(size=inside.sum())
    return ndimage.gaussian_filter(scene, 0.6, mode="wrap")


def stars(rng):
    scene = np.zeros((SIDE, SIDE))
    scene.flat[rng.choice(scene.size, 90, replace=False)] = 10 ** rng.uniform(2.3, 3.8, 90)
    return 50 + ndimage.gaussian_filter(scene, 0.8, mode="wrap")


def burst(scene, rng, count=8, shape=(39, 45), noise=1.0):
    """Frames at factor 2 under a Gaussian blur of 1, the truth, and the shifts."""
    shifts = np.vstack([[0, 0], rng.uniform(-2, 2, (count - 1, 2))])
    frames, truth = dense.shoot(scene, shape, shifts)
    return frames + noise * rng.normal(size=frames.shape), truth, shifts


def similarity(degrees, zoom=1.0, mirrored=False):
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return zoom * np.array([[c, -s], [s, c]]) @ np.diag([1, -1 if mirrored else 1])


def view(scene, shape, matrix, shift):
    """A clean frame at factor 2, under a Gaussian blur of 1, with its centre shifted from the scene's."""
    offsets = np.indices([2 * side for side in shape]) - (np.array(shape) - 0.5)[:, None, None]
    centre = (np.array(scene.shape) - 1) / 2 + 2 * np.asarray(shift)
    places = np.tensordot(matrix, offsets, 1) + centre[:, None, None]
    fine = ndimage.map_coordinates(
        ndimage.gaussian_filter(scene, 1, truncate=6), places, order=5, mode="wrap"
    )
    return fine.reshape(shape[0], 2, shape[1], 2).mean((1, 3))


def middle(scene, shape):
    """What a frame of this shape covers when it is not moved."""
    return scene[tuple(slice(n // 2 - m, n // 2 + m) for n, m in zip(scene.shape, shape, strict=True))]
