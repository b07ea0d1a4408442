from pathlib import Path

import dense
import h5py
import numpy as np
import pytest
from program import read, refused, run


def load(path, *names):
    with h5py.File(path) as file:
        return [file[name][()] for name in names]


@pytest.mark.parametrize("pixel", ["area", "point"])
def test_frames_are_the_model_plus_noise(pixel):
    run(
        f"simulate --size 21x26 --factor 3x2 --frames 20 --psf gaussian:0.8 --pixel {pixel} "
        "--boundary periodic --gamma-n 25",
        2,
    )
    frames, shifts, truth = load("frames.h5", "frames", "shifts", "truth")
    noise = frames.ravel() - dense.forward((7, 13), (3, 2), shifts, 0.8, pixel == "area") @ truth.ravel()
    assert abs(noise.mean()) < 0.02 and noise.std() == pytest.approx(0.2, rel=0.06)
    assert not shifts[0].any() and abs(shifts).max() <= 1


def test_the_file_is_the_same_on_any_number_of_ranks():
    for ranks in (1, 3):
        run(f"simulate --size 8x12x10 --max-shift 2 --out {ranks}.h5", ranks)
    for one, three in zip(load("1.h5", "frames", "truth"), load("3.h5", "frames", "truth"), strict=True):
        np.testing.assert_allclose(one, three, rtol=1e-12)


def test_a_scene_and_a_psf_from_files_carry_over_to_sr():
    scene = dense.prior_scene((41, 36), 0.01, np.random.default_rng(0))
    np.save("scene.npy", scene)
    np.save("psf.npy", [[0, 1, 0], [0, 4, 3], [0, 0, 1]])
    run("simulate scene.npy --psf psf.npy", 3)
    Path("psf.npy").unlink()
    np.testing.assert_allclose(load("frames.h5", "truth")[0], scene[:40], atol=1e-10)
    run("sr frames.h5 --sweeps 60 --out out")
    mean, std = read("out", "mean", "std")
    assert 0.85 < dense.rms((mean - scene[:40]) / std) < 1.2


def test_only_an_earlier_simulation_is_replaced_unasked():
    Path("mine.h5").write_text("precious")
    refused("simulate --size 8x8 --out mine.h5", "mine.h5", "--overwrite")
    assert Path("mine.h5").read_text() == "precious"
    run("simulate --size 8x8 --out mine.h5 --overwrite")
    run("simulate --size 10x8 --out mine.h5")
    assert load("mine.h5", "truth")[0].shape == (10, 8)


def test_bad_requests():
    refused("simulate --size 9x8", "--size", "multiple of the factor")
    refused("simulate --out absent/frames.h5", "absent/frames.h5", "cannot write")
    refused("simulate --size 4000000x4000000", "this job needs")
