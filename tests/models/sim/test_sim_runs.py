"""pofield sim as a user runs it, on frames from `simulate sim`, from NumPy and from a real microscope."""

import h5py
import numpy as np
import pytest
import tifffile
from program import public_data, read, refused, run, summary
from scipy import ndimage, signal, spatial

OPTICS = "--na 1.4 --wavelength 520 --pixel-size 85"
CUTOFF = 2 * 1.4 * 85 / 520
CARRIERS = 0.97 * CUTOFF * np.array([[np.sin(a), np.cos(a)] for a in (0.1, 1.15, -0.95)])
PHASES = np.array([[0.3, 2.2, 4.6], [1.0, 3.1, 5.2], [-0.5, 1.3, 3.9]])
FOUR = "0 0 0 0\n0.39 0.08 0.5 0.9\n0.13 0.38 2.0 0.9\n-0.26 0.3 4.0 0.9\n"


def simulated(*names):
    with h5py.File("frames.h5") as file:
        return [file[name][()] for name in names]


def microscope(side=80, depth=0.7, attenuation=1.0, distortion=0.0):
    """Beads imaged without the program: lit on a fine grid, and blurred by an exact transfer function."""
    rng, n = np.random.default_rng(0), 2 * side + 40
    scene = 20 + ndimage.gaussian_filter(1e4 * (rng.random((n, n)) < 0.01), 0.8)
    u = np.minimum(np.hypot(*np.meshgrid(*[2 * np.fft.fftfreq(n)] * 2)) / CUTOFF, 1)
    transfer = 2 / np.pi * (np.arccos(u) - u * np.sqrt(1 - u**2)) * np.exp(-attenuation * u)
    place, frames = (np.moveaxis(np.indices((n, n)), 0, 2) - 20.5) / 2, []
    for carrier, phases in zip(CARRIERS, PHASES, strict=True):
        speckle, bend = (
            distortion * a / a.std()
            for a in ndimage.gaussian_filter(rng.normal(size=(2, n, n)), (0, 30, 30), mode="wrap")
        )
        for phase in phases:
            light = np.exp(speckle) * (1 + depth * np.cos(2 * np.pi * place @ carrier + phase + 2 * bend))
            blurred = np.fft.ifft2(np.fft.fft2(light * scene) * transfer).real[20:-20, 20:-20]
            frames.append(blurred.reshape(side, 2, side, 2).mean((1, 3)) + rng.normal(100, 3, (side, side)))
    return np.array(frames), scene[20:-20, 20:-20] + 100


@pytest.mark.parametrize("fastest", ["phase", "angle"])
def test_finds_patterns_near_the_cutoff(fastest):
    order = np.arange(9).reshape(3, 3).T.ravel() if fastest == "angle" else np.arange(9)
    np.save("frames.npy", microscope()[0][order])
    run(
        f"sim frames.npy {OPTICS} --fastest {fastest} --model basic --flatten off "
        "--sweeps 12 --burn-in 6 --out out"
    )
    found, patterns = summary("out"), read("out", "patterns")
    assert np.abs(found["carriers"] - CARRIERS).max() < 3e-4
    assert np.abs(np.angle(np.exp(1j * (patterns[:, 2] - PHASES.ravel()[order])))).max() < 0.1
    assert patterns[:, 3] == pytest.approx(0.7, abs=0.07)
    assert found["attenuation"] == pytest.approx(1, abs=0.15)
    assert found["residuals"] == pytest.approx([3] * 9, rel=0.1)
    assert read("out", "chains/iterations").max() <= 40
    other = "angle" if fastest == "phase" else "phase"
    refused(f"sim frames.npy {OPTICS} --fastest {other} --out wrong", "no pattern found", "--fastest")


def test_flattening_removes_speckle_and_bent_fringes():
    np.save("frames.npy", microscope(distortion=0.2)[0])
    for scale in ("off", "4"):
        run(f"sim frames.npy {OPTICS} --model basic --flatten {scale} --sweeps 3 --burn-in 1 --out {scale}")
    excess = {scale: np.mean(np.square(summary(scale)["residuals"])) - 9 for scale in ("off", "4")}
    assert excess["4"] < excess["off"] / 10


@pytest.mark.parametrize("ranks", [1, 2])
def test_refuses_frames_with_no_pattern(ranks):
    flicker = 1 + 0.05 * np.random.default_rng(1).normal(size=(9, 1, 1))
    np.save("frames.npy", flicker * microscope(depth=0)[0])
    refused(f"sim frames.npy {OPTICS}", "no pattern found", "frames.npy", ranks=ranks)


def test_simulation_gives_the_defaults_and_is_recovered():
    run("simulate sim --size 96x112 --phases 4 --angles 2 --fastest angle --background 300", ranks=2)
    run("sim frames.h5 --sweeps 25 --burn-in 10 --out out")
    found, (patterns, truth) = summary("out"), simulated("patterns", "truth")
    assert np.abs(read("out", "patterns")[:, [0, 1]] - patterns[:, [0, 1]]).max() < 3e-4
    assert found["gamma_n"]["mean"] == pytest.approx(0.04, rel=0.06)
    assert found["background"]["mean"] == pytest.approx(300, abs=10)
    assert found["truth"]["coverage_99"] > 0.97
    wide_field = np.kron(read("out", "frame"), np.ones((2, 2)))
    assert found["truth"]["rms_error"] < 0.6 * np.std(wide_field - truth)


def test_four_frames_with_given_patterns(tmp_path):
    (tmp_path / "four.txt").write_text(FOUR)
    run("simulate sim --size 64x64 --patterns four.txt")
    run("sim frames.h5 --sweeps 12 --burn-in 4 --out out")
    wide_field, (frames, truth) = np.kron(read("out", "frame"), np.ones((2, 2))), simulated("frames", "truth")
    assert len(frames) == 4
    assert summary("out")["truth"]["rms_error"] < 0.6 * np.std(wide_field - truth)


@pytest.mark.parametrize("model", ["basic", "adaptive"])
def test_one_chain_on_any_ranks_and_across_a_restart(model):
    frames = microscope(side=67, distortion=0.1)[0][:, :, :61]
    frames[4, 20, 7] = np.nan
    np.save("frames.npy", frames)
    job = f"sim frames.npy {OPTICS} --model {model} --burn-in 2 --seed 3"
    run(f"{job} --sweeps 6 --out whole")
    first, second = (3, 2) if model == "basic" else (2, 3)  # the fit is slow on more ranks than cores
    run(f"{job} --sweeps 4 --out parts", ranks=first)
    run(f"{job} --sweeps 6 --out parts --resume", ranks=second)
    assert summary("parts")["resumed_from"] == 4
    for name in ("mean", "std", "chains/gamma_x", "chains/phases", "chains/background"):
        whole = read("whole", name)
        assert np.abs(read("parts", name) - whole).max() < 1e-6 * np.abs(whole).max(), name


def test_tv_and_outliers_each_help_and_resume_on_other_ranks(tmp_path):
    (tmp_path / "four.txt").write_text(FOUR)
    scene = np.full((40, 40), 100.0)
    scene[8:22, 10:30], scene[26:34, 6:18] = 400, 250
    np.save("blocks.npy", scene)
    run("simulate sim blocks.npy --patterns four.txt")
    with h5py.File("frames.h5", "r+") as file:
        frames = file["frames"][()]
        file["frames"][...] = frames + 500 * (np.random.default_rng(0).random(frames.shape) < 0.01)
    job, errors = "sim frames.h5 --burn-in 30", []
    for number, parts in enumerate(["", "--outliers", "--outliers --prior tv"]):
        run(f"{job} {parts} --sweeps 60 --out out{number}")
        errors.append(summary(f"out{number}")["truth"]["rms_error"])
    assert errors[1] < 0.7 * errors[0] and errors[2] < 0.9 * errors[1], errors
    run(f"{job} {parts} --sweeps 57 --out parts")
    run(f"{job} {parts} --sweeps 60 --out parts --resume", ranks=2)
    assert summary("parts")["resumed_from"] == 57
    assert np.abs(read("parts", "mean") - read("out2", "mean")).max() < 1e-3 * errors[2]


def dense_law(frames, psf, patterns, torus, gamma_n, gamma_x):
    """The precision and the information of the field, the background and the offsets."""
    count, rows, columns = frames.shape
    n, blocks = torus[0] * torus[1], []
    basis = np.eye(n).reshape(n, *torus)
    signed = [
        (np.arange(side) + 3) % side - 3 for side in torus
    ]  # the pattern runs on to both sides of the frames
    for k_row, k_column, phase, depth in patterns:
        light = 1 + depth * np.cos(
            np.pi * (k_row * (signed[0][:, None] - 0.5) + k_column * (signed[1] - 0.5)) + phase
        )
        blurred = ndimage.convolve(basis * light, psf[None], mode="wrap")[:, : 2 * rows, : 2 * columns]
        blocks.append(blurred.reshape(n, rows, 2, columns, 2).mean((2, 4)).reshape(n, -1).T)
    forward = np.vstack(blocks)
    offsets = np.repeat(np.vstack([np.eye(count - 1), -np.ones(count - 1)]), rows * columns, axis=0)
    design = np.column_stack([forward, 1 - forward.sum(1), offsets])
    precision = gamma_n * design.T @ design
    for axis in (1, 2):
        difference = (np.roll(basis, 1, axis) - basis).reshape(n, n)
        precision[:n, :n] += gamma_x * difference @ difference.T
    precision[n, n] += 1 / np.mean(frames**2)
    return precision, gamma_n * design.T @ frames.ravel()


def dense_posterior(frames, psf, patterns, torus, gamma_n, gamma_x):
    """That law, reduced to the field's moments."""
    (_, rows, columns), n = frames.shape, torus[0] * torus[1]
    precision, information = dense_law(frames, psf, patterns, torus, gamma_n, gamma_x)
    covariance = np.linalg.inv(precision)
    moments = covariance @ information, np.sqrt(np.diag(covariance))
    return [moment[:n].reshape(torus)[: 2 * rows, : 2 * columns] for moment in moments]


def test_field_follows_the_dense_posterior(tmp_path):
    (tmp_path / "four.txt").write_text(FOUR)
    rng = np.random.default_rng(2)
    frames, psf = rng.normal(4, 1, (4, 8, 9)), rng.random((3, 3))
    np.save("frames.npy", frames)
    np.save("psf.npy", psf)
    model = "--psf psf.npy --patterns four.txt --model basic --gamma-n 2 --gamma-x 0.5"
    run(f"sim frames.npy {model} --sweeps 1600 --burn-in 100 --out out")
    mean, std = dense_posterior(
        frames, psf / psf.sum(), np.loadtxt("four.txt"), summary("out")["torus"], 2, 0.5
    )
    assert np.sqrt(np.mean(((read("out", "mean") - mean) / std) ** 2)) < 1.5 / np.sqrt(1500)
    assert np.sqrt(np.mean((read("out", "std") / std - 1) ** 2)) < 1.5 / np.sqrt(2 * 1500)


PLAIN = "--model adaptive --prior gradient --no-outliers --glow off"


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_carried_gamma_x_and_background_have_the_law_of_quadrature(tmp_path, ranks):
    (tmp_path / "four.txt").write_text(FOUR)
    rng = np.random.default_rng(2)
    frames, psf = rng.normal(4, 0.7, (4, 8, 9)) + rng.normal(size=(8, 9)), rng.random((3, 3))
    np.save("frames.npy", frames)
    np.save("psf.npy", psf)
    run(
        f"sim frames.npy --psf psf.npy --patterns four.txt {PLAIN} --gamma-n 2 "
        "--sweeps 700 --burn-in 50 --out o",
        ranks,
    )
    torus, logs, rows = summary("o")["torus"], np.linspace(-3.5, 1, 30), []
    n = torus[0] * torus[1]
    (one, information), (two, _) = (
        dense_law(frames, psf / psf.sum(), np.loadtxt("four.txt"), torus, 2, g) for g in (1, 2)
    )
    for log in logs:
        precision = one + (np.exp(log) - 1) * (two - one)
        mean, column = np.linalg.solve(precision, np.c_[information, np.arange(len(one)) == n]).T
        rows.append(
            [((n - 1) * log - np.linalg.slogdet(precision)[1] + mean @ information) / 2, mean[n], column[n]]
        )
    density, background, variance = np.transpose(rows)
    weights = np.exp(density - density.max())
    for draws, means, variances in (
        (np.log(read("o", "chains/gamma_x")), logs, 0),
        (read("o", "chains/background"), background, variance),
    ):
        mean = np.average(means, weights=weights)
        sd = np.sqrt(np.average(variances + (means - mean) ** 2, weights=weights))
        assert draws[0, 50:].mean() == pytest.approx(mean, abs=0.2 * sd) and draws[
            0, 50:
        ].std() == pytest.approx(sd, rel=0.15)
    assert read("o", "chains/carried").mean((0, 1)).min() > 0.5 and summary("o")["gamma_x"]["ess"] > 100


def test_carried_patterns_have_the_law_of_plain_gibbs_steps_and_mix_faster():
    run("simulate sim --size 96x96 --angles 2 --carrier 0.3 --gamma-n 0.01")
    run("sim frames.h5 --sweeps 700 --burn-in 100 --out plain")
    run(f"sim frames.h5 {PLAIN} --noise shared --sweeps 110 --burn-in 10 --out carried")
    for name in ("depths", "phases", "gains", "gamma_x"):
        plain, carried = (
            {key: np.array(value) for key, value in summary(out)[name].items()}
            for out in ("plain", "carried")
        )
        error = plain["sd"] * np.sqrt(1 / plain["ess"] + 1 / carried["ess"])
        assert (abs(plain["mean"] - carried["mean"]) < 4 * error).all(), name
        assert np.mean(carried["sd"] / plain["sd"]) == pytest.approx(1, abs=0.2), name
        assert carried["ess"].mean() / 100 > 2 * plain["ess"].mean() / 600, name


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ("", "needs the optics"),
        ("--na 1.4 --wavelength 0.52 --pixel-size 85", "in nm"),
        (f"{OPTICS} --phases 5", "make 15 frames, but there are 9"),
        (f"{OPTICS} --phases 1 --angles 9", "--patterns"),
        (f"{OPTICS} --patterns four.txt", "4 rows but there are 9 frames"),
        (f"{OPTICS} --patterns uniform.txt", "every depth is 0"),
        (f"{OPTICS} --psf frames.npy", "no use"),
        (f"{OPTICS} --model basic --glow auto", "--model adaptive"),
        (f"{OPTICS} --gamma-n 1 --noise photon", "no use"),
        (f"{OPTICS} --flatten 0", "--flatten 0"),
        (f"{OPTICS} --saturation 0", "no pixel is usable"),
        (OPTICS, "no pattern found"),
    ],
)
def test_refuses_bad_input(tmp_path, options, phrase):
    (tmp_path / "four.txt").write_text(FOUR)
    (tmp_path / "uniform.txt").write_text("0 0 0 0\n" * 9)
    np.save("frames.npy", np.ones((9, 16, 16)))
    refused(f"sim frames.npy {options}", phrase)


def test_a_simulation_replaces_only_its_own_kind(tmp_path):
    for seed in (0, 1):
        run(f"simulate sim --size 32x32 --seed {seed}")
    (tmp_path / "frames.h5").write_text("my only copy")
    refused("simulate sim --size 32x32", "frames.h5", "--overwrite")
    assert (tmp_path / "frames.h5").read_text() == "my only copy"


def bead_width(image, beads):
    """The median diameter, in field pixels, of the area above half of a bead's height."""
    widths = []
    for row, column in beads:
        patch = image[row - 10 : row + 11, column - 10 : column + 11]
        patch = signal.resample(signal.resample(patch, 84, axis=0), 84, axis=1)
        patch -= np.median(patch)
        widths.append(2 * np.sqrt((patch[20:61, 20:61] > patch[36:45, 36:45].max() / 2).sum() / 16 / np.pi))
    return np.median(widths)


def test_real_beads_are_narrower_with_no_honeycomb():
    np.save(
        "crop.npy",
        [tifffile.imread(name)[150:278, 200:328] for name in sorted(public_data("sim").glob("*.tif"))],
    )
    run("sim crop.npy --na 1.49 --wavelength 515 --pixel-size 86.7 --light fitted --sweeps 4 --out out")
    mean, frame, carriers = read("out", "mean", "frame", "carriers")
    peaks = np.argwhere((mean == ndimage.maximum_filter(mean, 5)) & (mean > np.percentile(mean, 97)))
    beads = peaks[(spatial.KDTree(peaks).query(peaks, 2)[0][:, 1] > 11) & (np.abs(peaks - 128).max(1) < 114)]
    wide_field = signal.resample(signal.resample(frame, 256, axis=0), 256, axis=1)
    assert len(beads) > 20 and bead_width(wide_field, beads) > 1.6 * bead_width(mean, beads)
    power = np.abs(np.fft.fft2(mean - mean.mean())) ** 2
    near, around = (ndimage.uniform_filter(power, size, mode="wrap") for size in (3, 25))
    for place in np.round(128 * carriers).astype(int):  # a honeycomb is a peak at each carrier
        assert near[tuple(place)] < 3 * around[tuple(place)]
