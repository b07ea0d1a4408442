"""Small structured-illumination stacks, made without the program."""

import numpy as np

OPTICS = "--na 1.4 --wavelength 520 --pixel-size 85"
QUICK = "--flatten off --sweeps 3 --burn-in 1"
CUTOFF = 2 * 1.4 * 85 / 520
CARRIERS = 0.75 * CUTOFF * np.array([[np.sin(a), np.cos(a)] for a in (0.1, 1.15, -0.95)])
PHASES = (0.3, 2.4, 4.5)


def plane(seed, shape=(40, 48), brightness=1e4):
    """Nine frames of beads, with the phase changing fastest."""
    rng, fine = np.random.default_rng(seed), [2 * n + 20 for n in shape]
    scene = brightness * (rng.random(fine) < 0.03)
    u = np.minimum(np.hypot(*np.meshgrid(*[2 * np.fft.fftfreq(n) for n in fine], indexing="ij")) / CUTOFF, 1)
    transfer = 2 / np.pi * (np.arccos(u) - u * np.sqrt(1 - u**2))
    place = (np.moveaxis(np.indices(fine), 0, 2) - 10.5) / 2
    light = np.array([1 + 0.8 * np.cos(2 * np.pi * place @ k + phase) for k in CARRIERS for phase in PHASES])
    blurred = np.fft.ifft2(np.fft.fft2(light * scene) * transfer).real[:, 10:-10, 10:-10]
    frames = blurred.reshape(9, shape[0], 2, shape[1], 2).mean((2, 4))
    return (frames + rng.normal(100, 10, frames.shape)).astype(np.float32)


def write_patterns(path):
    np.savetxt(path, [[*k, phase, 0.8] for k in CARRIERS for phase in PHASES])
