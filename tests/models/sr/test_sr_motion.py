"""Frames that turn, flip, zoom, differ in size and overlap in part, with no sky coordinates."""

from pathlib import Path

import numpy as np
import pytest
from dense import prior_scene, rms
from program import read, refused, run, summary
from scenes import SIDE, middle, patches, similarity, stars, view

SHAPE = (37, 41)
QUICK = "--psf gaussian:1 --prior laplacian --sweeps 1 --burn-in 0 --overwrite --out out"
SCENES = {"patches": patches, "stars": stars, "smooth": lambda rng: prior_scene((SIDE, SIDE), 0.02, rng)}


def shoot(scene, matrices, shifts, rng):
    for k, (matrix, shift) in enumerate(zip(matrices, shifts, strict=True)):
        frame = view(scene, SHAPE, matrix, shift)
        np.save(f"f{k}.npy", frame + rng.normal(size=frame.shape))
    return " ".join(f"f{k}.npy" for k in range(len(shifts)))


def dithers(rng, count, reach=2):
    return np.vstack([[0, 0], rng.uniform(-reach, reach, (count - 1, 2))])


@pytest.mark.parametrize("name, ranks", [("patches", 1), ("stars", 2), ("smooth", 3)])
def test_any_angle_and_a_flip_are_found(name, ranks):
    rng = np.random.default_rng(1)
    angles = [0, 2, -47, 90, 171]
    matrices, shifts = [similarity(a, mirrored=a == -47) for a in angles], dithers(rng, 5)
    run(f"sr {shoot(SCENES[name](rng), matrices, shifts, rng)} {QUICK}", ranks)
    found = summary("out")
    assert found["motion"] == "rigid" and found["frame_flips"] == [0, 0, 1, 0, 0]
    np.testing.assert_allclose(found["frame_angles"], angles, atol=0.15)
    np.testing.assert_allclose(found["shifts"], shifts, atol=0.05)
    np.testing.assert_allclose(read("out", "motion_matrices"), matrices, atol=3e-3)
    assert "<th>angle</th>" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    "kind, matrix",
    [
        ("shift", np.eye(2)),
        ("rigid", similarity(0.8)),
        ("affine", similarity(3, 1.02)),
        ("affine", [[1.01, 0.02], [0, 0.98]]),
        ("affine", similarity(-100, 1.17)),
    ],
)
def test_the_simplest_motion_that_fits_is_taken(kind, matrix):
    rng = np.random.default_rng(2)
    matrices = [np.eye(2), np.eye(2), np.array(matrix), np.eye(2)]
    run(f"sr {shoot(patches(rng), matrices, dithers(rng, 4), rng)} {QUICK}")
    found = summary("out")
    assert found["motion"] == kind and ("motion_matrices" in found) == (kind != "shift")
    np.testing.assert_allclose(found.get("motion_matrices", [np.eye(2)] * 4), matrices, atol=2e-3)


def test_turned_frames_give_as_good_an_image_and_error_bars_that_hold():
    rng = np.random.default_rng(3)
    scene, shifts, errors = patches(rng), dithers(rng, 8), []
    for reach in (0, 20):
        names = shoot(scene, [similarity(reach * (k % 3 - 1) * k / 7) for k in range(8)], shifts, rng)
        run(f"sr {names} --psf gaussian:1 --sweeps 40 --overwrite --out out", 2)
        mean, std = read("out", "mean", "std")
        errors.append(rms((mean - middle(scene, SHAPE))[8:-8, 8:-8]))
    assert errors[1] < 1.06 * errors[0] and np.mean(abs(mean - middle(scene, SHAPE)) < 2.576 * std) > 0.97
    assert summary("out")["iterations_mean"] < 20 and summary("out")["fit"]["holds"]
    assert read("out", "coverage")[37, 41] == 8 > read("out", "coverage")[0, 0]


def test_the_blur_and_the_precisions_are_fitted_under_a_warp():
    rng = np.random.default_rng(4)
    scene = prior_scene((SIDE, SIDE), 0.02, rng)
    names = shoot(scene, [similarity(25 * k) for k in range(8)], dithers(rng, 8), rng)
    run(f"sr {names} --prior laplacian --sweeps 60 --out out")
    found = summary("out")
    np.testing.assert_allclose(found["blur_width"], 1, atol=0.2)
    assert abs(found["gamma_n"]["mean"] - 1) < 0.06 and 0.012 < found["gamma_x"]["mean"] < 0.033


def test_one_chain_on_any_ranks_and_across_a_checkpoint():
    rng = np.random.default_rng(5)
    names = shoot(SCENES["smooth"](rng), [similarity(a) for a in (0, 30, -8)], dithers(rng, 3), rng)
    words = f"sr {names} --psf gaussian:1 --burn-in 1 --tolerance 1e-9"
    run(f"{words} --sweeps 4 --out whole")
    run(f"{words} --sweeps 2 --out parts", 2)
    run(f"{words} --sweeps 4 --resume --out parts", 3)
    for name in ("mean", "std", "motion_matrices"):
        np.testing.assert_allclose(read("parts", name), read("whole", name), atol=1e-4)
    refused(f"{words} --sweeps 5 --resume --motion shift --out parts", "--motion")


def test_a_frame_that_cannot_be_placed_is_named():
    rng = np.random.default_rng(6)
    names = shoot(patches(rng), [similarity(40 * k) for k in range(4)], dithers(rng, 4), rng)
    np.save("f2.npy", view(patches(rng), SHAPE, np.eye(2), (0, 0)))
    run(f"sr {names} {QUICK}", 2)
    assert [w for w in summary("out")["warnings"] if "set aside" in w][0].startswith("f2.npy")
    np.testing.assert_allclose(summary("out")["frame_angles"], [0, 40, 0, 120], atol=0.15)


@pytest.mark.parametrize("reach, turn", [(3, 0), (19, 0), (17, 12)])
def test_a_drift_makes_a_mosaic(reach, turn):
    """The far frames of the long drifts share nothing with the first."""
    rng = np.random.default_rng(7)
    scene = np.hstack([patches(rng), patches(rng)])
    shifts = np.outer(np.arange(4), [0.4, reach + 0.3])
    names = shoot(scene, [similarity(turn * k) for k in range(4)], shifts - (0, 30), rng)
    run(f"sr {names} --cover all {QUICK}", 2)
    mean, coverage, corner = read("out", "mean", "coverage", "mosaic_corner")
    np.testing.assert_allclose(summary("out")["shifts"], shifts, atol=0.15)
    first = (np.array(scene.shape) // 2 - SHAPE + 2 * corner - (0, 60)).astype(int)
    truth = scene[first[0] :, first[1] :][: mean.shape[0], : mean.shape[1]]
    assert mean.shape[1] >= 2 * (SHAPE[1] + 3 * reach) and coverage.max() >= 2
    assert abs(coverage.sum() / (16 * np.prod(SHAPE)) - 1) < 0.02
    assert rms((mean - truth)[coverage > 0]) < 0.25 * truth.std() and Path("out/coverage.tif").exists()


def test_frames_of_other_sizes_are_as_if_padded():
    rng = np.random.default_rng(8)
    names = shoot(patches(rng), [np.eye(2)] * 3, dithers(rng, 3), rng)
    padded = np.array([np.load(name) for name in names.split()])
    np.save("f1.npy", padded[1, :-3, :-2])
    padded[1, -3:] = padded[1, :, -2:] = np.nan
    np.save("padded.npy", padded)
    run(f"sr padded.npy {QUICK}")
    expected = read("out", "mean")
    run(f"sr {names} {QUICK}", 2)
    np.testing.assert_allclose(read("out", "mean"), expected, atol=0.05)
    run(f"sr {names} --reference 1 {QUICK}")
    assert read("out", "mean").shape == (68, 78)
    refused(f"sr {names} --model basic", "f1.npy", "34 x 39", "pad")
    refused(f"sr {names} --mask f0.npy f0.npy f2.npy", "f0.npy", "34 x 39", "--mask")


def test_refusals():
    np.save("frames.npy", np.random.default_rng(0).normal(size=(2, 9, 9)))
    np.savetxt("shifts.txt", np.zeros((2, 2)))
    for words, phrase in [
        ("--motion rigid --model basic", "--model adaptive"),
        ("--motion affine --shifts shifts.txt", "--shifts"),
        ("--motion rigid --estimate shifts", "--estimate"),
        ("--motion rigid --hyper marginal", "--hyper"),
        ("--motion wcs", "frames.npy has no sky coordinates"),
        ("--cover all --boundary periodic", "open borders"),
    ]:
        refused(f"sr frames.npy {words}", phrase)
