"""The spectrum of a result, and the resolution that is read from it."""

from pathlib import Path

import numpy as np
import pytest
from program import read, run, summary
from stripes import CUTOFF, OPTICS, plane, write_patterns


def power(image):
    window = np.outer(*[np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2 for n in image.shape])
    spectrum = np.fft.fftshift(np.fft.fft2(window * (image - np.average(image, weights=window))))
    return np.abs(spectrum) ** 2 / (window**2).sum()


def test_the_resolution_is_where_the_mean_meets_its_error():
    write_patterns("patterns.txt")
    np.save("frames.npy", plane(0))
    words = f"sim frames.npy {OPTICS} --patterns patterns.txt"
    said = run(f"{words} --sweeps 12 --burn-in 2 --keep-every 1 --out out").stderr
    mean, samples, spectrum = read("out", "mean", "samples", "spectrum")
    found = summary("out")["resolution"]
    f = np.hypot(*np.meshgrid(*[2 * np.fft.fftshift(np.fft.fftfreq(n)) for n in mean.shape], indexing="ij"))
    assert spectrum[f > 0] == pytest.approx(np.log10(power(mean)[f > 0]) / 2, abs=1e-6)

    error = np.mean([power(sample - mean) for sample in samples], axis=0)
    inside, outside = (np.abs(f - found["frequency"] - step) < 0.025 for step in (-0.06, 0.06))
    assert power(mean)[inside].mean() > error[inside].mean()
    assert power(mean)[outside].mean() < error[outside].mean()
    assert 1.3 * CUTOFF < found["frequency"] < 1.8 * CUTOFF
    assert found["nm"] == pytest.approx(42.5 * found["pixels"])
    assert found["wide_field_nm"] == pytest.approx(520 / 2.8)
    assert f"The resolution is {found['nm']:.0f} nm" in said
    assert f"<b>{found['nm']:.0f} nm" in Path("out/report.html").read_text()

    assert "could not be estimated" in run(f"{words} --sweeps 1 --out short").stderr
    assert summary("short")["resolution"]["pixels"] is None
