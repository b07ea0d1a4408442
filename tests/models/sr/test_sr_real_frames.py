"""What real frames do, one kind at a time, with no option to say so."""

import dense
import numpy as np
import pytest
from program import read, run, summary
from scenes import SIDE, burst, patches, stars
from scipy import ndimage


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def resolve(frames, words="--psf gaussian:1", sweeps=24):
    np.save("frames.npy", frames)
    run(f"sr frames.npy {words} --sweeps {sweeps} --burn-in 4 --overwrite --out out")
    return read("out", "mean")


def loss(mean, reference, truth):
    """In decibels, at the level and the contrast that suit each best."""
    errors = [
        dense.rms(np.polyval(np.polyfit(image.ravel(), truth.ravel(), 1), image) - truth)
        for image in (mean, reference)
    ]
    return 20 * np.log10(errors[0] / errors[1])


def warnings():
    return " ".join(text for text in summary("out")["warnings"] if not text.startswith("The chain"))


@pytest.mark.parametrize("scene", [patches, stars])
def test_error_bars_hold_where_the_scene_is_busy(scene, rng):
    frames, truth, _ = burst(scene(rng), rng)
    stationary = resolve(frames, "--psf gaussian:1 --model basic")
    mean = resolve(frames, sweeps=60)
    activity = ndimage.gaussian_filter(np.square(np.gradient(truth)).sum(0), 2)
    held = abs(mean - truth) < 2.576 * read("out", "std")
    assert held.mean() > 0.97 and held[activity > np.quantile(activity, 0.9)].mean() > 0.93
    assert loss(mean, stationary, truth) < -0.5
    assert summary("out")["iterations_mean"] < 40
    assert not warnings()


def test_frames_of_the_basic_model_lose_nothing(rng):
    frames, truth, _ = burst(dense.prior_scene((SIDE, SIDE), 0.01, rng), rng)
    basic = resolve(frames, "--psf gaussian:1 --model basic", sweeps=100)
    assert loss(resolve(frames, sweeps=100), basic, truth) < 0.1
    found = summary("out")
    assert not warnings() and found["fit"]["holds"]
    assert found["pixels_dropped"] == found["noise_slope"]["mean"] == 0


def test_the_blur_is_found(rng):
    resolve(burst(dense.prior_scene((SIDE, SIDE), 0.01, rng), rng, noise=0.3)[0], "--psf auto", sweeps=5)
    np.testing.assert_allclose(summary("out")["blur_width"], 1, atol=0.15)


def test_rough_shifts_that_are_sampled_leave_no_haze(rng):
    frames, _, shifts = burst(dense.prior_scene((SIDE, SIDE), 0.01, rng), rng, noise=0.3)
    np.savetxt("shifts.txt", shifts + np.sign(shifts) * 0.1)
    resolve(frames, "--psf gaussian:1 --shifts shifts.txt --estimate shifts")
    assert not any(summary("out")["frame_haze"])
    np.testing.assert_allclose(read("out", "shifts"), shifts, atol=0.01)


def test_gains_offsets_and_levels_are_found(rng):
    frames, truth, _ = burst(patches(rng), rng)
    clean = resolve(frames)
    gains = 2.0 ** rng.uniform(-2, 2, 8)
    frames[3] += 8 * rng.normal(size=frames[3].shape)
    assert loss(resolve(frames * gains[:, None, None] + rng.uniform(-30, 30, (8, 1, 1))), clean, truth) < 0.6
    found = summary("out")
    assert np.std(np.log(found["frame_gains"] / gains)) < 0.01
    variances = found["frame_variances"] / gains**2
    assert variances[3] / np.median(variances) == pytest.approx(65, rel=0.3)


def test_photon_noise_is_found(rng):
    light = burst(20 * patches(rng), rng, noise=0)[0]
    resolve(2 * rng.poisson(light.clip(0) / 2) + 3 * rng.normal(size=light.shape), sweeps=5)
    assert summary("out")["noise_slope"]["mean"] == pytest.approx(2, rel=0.15)


def test_haze_is_taken_off(rng):
    frames, truth, _ = burst(patches(rng), rng)
    clean = resolve(frames)
    frames[2] += 15 * np.sin(np.arange(45) / 14)
    assert loss(resolve(frames), clean, truth) < 0.5
    assert np.argmax(summary("out")["frame_haze"]) == 2


def test_shading_that_changes_is_not_taken_for_detail(rng):
    """Too fine for haze, it passes for an alias of stripes near the frames' sampling frequency."""
    frames, truth, _ = burst(patches(rng), rng)
    resolve(frames, "", sweeps=5)
    assert "cut off" not in str(summary("out")["model_lines"])
    shaded = frames + 40 * ndimage.gaussian_filter(rng.normal(size=frames.shape), (0, 1.2, 1.2))
    mean = resolve(shaded, "", sweeps=5)
    assert "cut off" in str(summary("out")["model_lines"]) and not summary("out")["fit"]["holds"]
    assert loss(mean, ndimage.zoom(shaded[0], 2, mode="reflect", grid_mode=True), truth) < -1
    stripes = abs(np.fft.fftfreq(truth.shape[1])) > 0.45
    ours, real = (dense.rms(abs(np.fft.fft(image * np.hanning(90))[:, stripes])) for image in (mean, truth))
    assert ours < real


@pytest.mark.parametrize("on_the_sensor", [False, True])
def test_wild_pixels_are_dropped_and_do_not_fool_the_shifts(on_the_sensor, rng):
    frames, truth, shifts = burst(patches(rng), rng)
    clean = resolve(frames)
    wild = np.broadcast_to(rng.random(frames.shape[on_the_sensor:]) < 0.005, frames.shape)
    assert loss(resolve(frames + 2000 * wild), clean, truth) < 0.2
    dropped = read("out", "outliers/mean") > 0.5
    assert dropped[wild].all() and dropped[~wild].sum() <= 2
    np.testing.assert_allclose(read("out", "shifts"), shifts, atol=0.03)


def test_clipping_is_found(rng):
    frames = burst(patches(rng), rng)[0]
    level = np.quantile(frames, 0.97)
    resolve(np.minimum(frames, level), sweeps=5)
    assert summary("out")["clipping_level"] == pytest.approx(level)


@pytest.mark.parametrize("kind", ["missing", "constant", "inverted", "another scene"])
def test_a_bad_reference_is_named_and_does_no_harm(kind, rng):
    frames, _, shifts = burst(patches(rng), rng)
    other = burst(patches(rng), rng)[0][0]
    frames[0] = {"missing": np.nan, "constant": 7, "inverted": -frames[0], "another scene": other}[kind]
    resolve(frames, sweeps=5)
    assert "frame 0 of frames.npy" in warnings()
    assert np.ptp((read("out", "shifts") - shifts)[1:], axis=0).max() < 0.05


@pytest.mark.parametrize("fault", ["off centre", "corner", "pedestal"])
def test_a_faulty_psf_is_put_right_and_named(fault, rng):
    frames, truth, _ = burst(patches(rng), rng)
    clean = resolve(frames)
    psf = np.exp(-np.square(np.indices((21, 21)) - 10).sum(0) / 2)
    faults = {"off centre": np.roll(psf, 3, 1), "corner": np.fft.ifftshift(psf), "pedestal": psf + 0.02}
    np.save("psf.npy", faults[fault])
    assert loss(resolve(frames, "--psf psf.npy"), clean, truth) < 0.1
    assert fault.split()[-1] in warnings()


def test_the_verdict_names_the_cause(rng):
    scene = patches(rng)
    frames, _, shifts = burst(scene, rng)
    np.savetxt("shifts.txt", -shifts)
    turned = [burst(ndimage.rotate(scene, k, reshape=False, mode="wrap"), rng)[0][k] for k in range(8)]
    for given, words, cause in (
        (frames, "--shifts shifts.txt", "opposite sign"),
        (frames, "--psf gaussian:2.5", "blur"),
        (turned, "--psf gaussian:1 --motion shift", "rotate"),
    ):
        resolve(given, words, sweeps=5)
        fit = summary("out")["fit"]
        assert not fit["holds"] and cause in fit["verdict"] and fit["verdict"] in warnings()
