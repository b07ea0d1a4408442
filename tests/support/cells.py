"""Simulated cells under striped light, and their classical Wiener reconstruction. Also benchmarked."""

import numpy as np
from scipy import ndimage

OPTICS = "--na 1.4 --wavelength 520 --pixel-size 65"
CUTOFF = 2 * 1.4 * 65 / 520  # cycles a frame pixel
CARRIERS = 0.8 * CUTOFF * np.array([[np.sin(a), np.cos(a)] for a in 0.2 + np.arange(3) * np.pi / 3])
PHASES, DEPTH, OFFSET, MARGIN = 0.4 + np.arange(9) * 2 * np.pi / 3, 0.8, 100, 48


def specimen(side, random):
    """Filaments and vesicles, in photons a frame pixel."""
    image = np.zeros((side, side))
    for _ in range(side**2 // 2500):
        turns = random.uniform(0, 7) + np.cumsum(0.03 * random.normal(size=300))
        path = random.uniform(0, side, 2) + np.cumsum(0.4 * np.c_[np.sin(turns), np.cos(turns)], 0)
        np.add.at(image, tuple(path.astype(int).T % side), random.uniform(200, 800))
    np.add.at(image, tuple(random.integers(side, size=(2, side**2 // 2000))), 12000)
    return 5 + ndimage.gaussian_filter(image, 1.2, mode="wrap")


def transfer(side, carrier=(0, 0)):
    """Of the optics and the pixel, at the field's frequencies plus a carrier."""
    rows, columns = 2 * np.fft.fftfreq(side)[:, None] + carrier[0], 2 * np.fft.fftfreq(side) + carrier[1]
    u = np.minimum(np.hypot(rows, columns) / CUTOFF, 1)
    return (
        (np.arccos(u) - u * np.sqrt(1 - u * u))
        * 2
        / np.pi
        * np.cos(np.pi * rows / 2)
        * np.cos(np.pi * columns / 2)
    )


def angles(side, carrier):
    rows, columns = (np.indices((side, side)) - 0.5) / 2
    return 2 * np.pi * (carrier[0] * rows + carrier[1] * columns)


def expose(side, seed=0, glow=0, bleaching=0):
    """Nine frames of side / 2 pixels with photon and read noise, and the field. `glow` is the mean light
    from out of focus, and `bleaching` the share that each frame loses."""
    random, whole = np.random.default_rng(seed), side + 2 * MARGIN
    truth = specimen(whole, random)
    haze = ndimage.gaussian_filter(specimen(whole, random), 14, mode="wrap")
    blur = (
        transfer(whole)
        / np.cos(np.pi * np.fft.fftfreq(whole)[:, None])
        / np.cos(np.pi * np.fft.fftfreq(whole))
    )
    window, frames = np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN], []
    for k, phase in enumerate(PHASES):
        light = np.roll(1 + DEPTH * np.cos(angles(whole, CARRIERS[k // 3]) + phase), (MARGIN, MARGIN), (0, 1))
        image = np.fft.ifft2(blur * np.fft.fft2(light * truth)).real + glow * haze / haze.mean()
        photons = (1 - bleaching) ** (k - 4) * image[window].reshape(side // 2, 2, -1, 2).mean((1, 3))
        frames.append(OFFSET + random.poisson(photons.clip(0)) + 2 * random.normal(size=photons.shape))
    return np.array(frames), OFFSET + (truth + glow * haze / haze.mean())[window]


def wiener(frames, truth, border):
    """Gustafsson's reconstruction with the true patterns, and the damping that best suits the truth."""
    side, inner = 4 * frames.shape[1], np.s_[border:-border, border:-border]
    edge = np.sin(np.pi / 2 * np.minimum((0.5 + np.arange(side // 4)) / 3, 1)) ** 2
    taper = np.outer(edge * edge[::-1], edge * edge[::-1])
    level = frames.mean()
    numerator, denominator = 0, 0
    for k, carrier in enumerate(CARRIERS):
        mixing = np.c_[np.ones(3), np.exp(1j * np.outer(PHASES[3 * k : 3 * k + 3], [1, -1]))]
        bands = np.tensordot(np.linalg.inv(mixing), frames[3 * k : 3 * k + 3] - level, 1)
        for band, order, weight in zip(bands, (0, 1, -1), (1, DEPTH / 2, DEPTH / 2), strict=True):
            fine = np.zeros((side, side), complex)
            fine[: side // 2, : side // 2] = np.kron(band * taper, np.ones((2, 2)))
            gain = weight * transfer(side, order * carrier)
            numerator += (
                gain
                * np.fft.fft2(fine * np.exp(-1j * order * angles(side, carrier)))
                / pixel(side, order * carrier)
            )
            denominator += gain**2
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(side)] * 2)) / CUTOFF * 2
    tries = [
        np.fft.ifft2(numerator / (denominator + damping * frequency**slope + 1e-12)).real[
            : side // 2, : side // 2
        ]
        for damping in np.logspace(-4, 0, 17)
        for slope in (0, 1, 2, 3)
    ]
    best = min(tries, key=lambda image: (image - truth)[inner].std())
    return best - (best - truth)[inner].mean()


def pixel(side, carrier):
    """What repeating each frame pixel does to the band, which is then undone."""
    rows, columns = 2 * np.fft.fftfreq(side)[:, None] + carrier[0], 2 * np.fft.fftfreq(side) + carrier[1]
    return np.maximum(np.cos(np.pi * rows / 2) * np.cos(np.pi * columns / 2), 0.1)
