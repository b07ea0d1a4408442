"""The adaptive model on simulated cells, with photon noise, light from out of focus and bleaching."""

import cells
import numpy as np
import pytest
from program import read, run, summary

WORDS = f"sim frames.npy {cells.OPTICS} --light fitted --sweeps auto"
INNER = np.s_[12:-12, 12:-12]


def test_it_beats_a_tuned_wiener_filter_with_error_bars_that_follow_the_light():
    frames, truth = cells.expose(128)
    frames[3, 20, 30] += 400
    np.save("frames.npy", frames)
    run(f"{WORDS} --out o", ranks=2)
    frames[3, 20, 30] -= 3000
    error, std = (read("o", "mean") - truth)[INNER], read("o", "std")[INNER]
    assert np.sqrt(np.mean(error**2)) < 0.89 * (cells.wiener(frames, truth, 12) - truth)[INNER].std()
    bright = truth[INNER] > np.quantile(truth, 0.9)
    assert (abs(error) < 2.576 * std)[bright].mean() > 0.97
    assert np.median(std[bright]) > 2 * np.median(std[~bright])
    found = summary("o")
    assert found["noise_slope"]["mean"] == pytest.approx(1, abs=0.2)
    assert found["converged"] and found["fit"]["holds"] and "light" in found["fitted"]


def test_glow_and_bleaching_make_no_honeycomb_and_no_false_certainty():
    frames, truth = cells.expose(128, glow=200, bleaching=0.04)
    glow = (truth - cells.expose(128)[1])[::2, ::2]
    np.save("frames.npy", frames)
    run(f"{WORDS} --out o")
    error = read("o", "mean") - truth
    assert (abs(error) < 2.576 * read("o", "std"))[INNER].mean() > 0.97
    assert np.corrcoef(read("o", "glow").ravel(), glow.ravel())[0, 1] > 0.8
    power = abs(np.fft.fft2(error * np.outer(np.hanning(128), np.hanning(128)))) ** 2
    ring = abs(np.hypot(*np.meshgrid(*[2 * np.fft.fftfreq(128)] * 2)) - np.hypot(*cells.CARRIERS[0])) < 0.02
    assert (
        max(power[tuple(place)] for place in np.round(64 * cells.CARRIERS).astype(int))
        < 8 * power[ring].mean()
    )


def test_a_specimen_that_moves_is_named():
    frames, _ = cells.expose(128)
    frames[6:] = np.roll(frames[6:], 3, axis=2)
    np.save("frames.npy", frames)
    np.savetxt("patterns.txt", np.c_[np.repeat(cells.CARRIERS, 3, 0), cells.PHASES, np.full(9, cells.DEPTH)])
    said = run(
        f"sim frames.npy {cells.OPTICS} --patterns patterns.txt --light fitted --sweeps 2 --burn-in 0"
    ).stderr
    assert "Frame 6" in said and "may move" in said
