"""What cameras and microscopes write: raw mosaics, orientation tags, colour arrays and stacks of planes."""

import h5py
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from dense import prior_scene, rms
from PIL import Image, ImageOps
from program import read, refused, run, summary
from scenes import burst, middle, patches, similarity, view
from scipy import ndimage

QUICK = "--psf gaussian:1 --prior laplacian --sweeps 2 --burn-in 0 --overwrite --out out"
rng = np.random.default_rng(0)
SCENE = patches(rng)
PLANES = np.array([SCENE, 0.6 * SCENE + 30, 200 - 0.5 * SCENE])
FRAMES = burst(SCENE, rng, count=3, shape=(17, 21))[0]


def mosaics(pattern, count, turn=0, shape=(31, 33), planes=PLANES):
    own = np.random.default_rng(1)
    sites = np.array(["RGB".index(letter) for letter in pattern]).reshape(2, 2)[
        np.ix_(*(np.arange(n) % 2 for n in shape))
    ]
    shifts = np.vstack([[0, 0], own.uniform(-2, 2, (count - 1, 2))])
    frames = [
        np.choose(sites, [view(plane, shape, similarity(turn * k), s) for plane in planes])
        for k, s in enumerate(shifts)
    ]
    return frames + own.normal(size=(count, *shape)), np.dstack([middle(plane, shape) for plane in planes])


@pytest.mark.parametrize("pattern, turn, ranks", [("RGGB", 0, 2), ("GBRG", 9, 1)])
def test_raw_mosaics_give_full_colour(pattern, turn, ranks):
    frames, truth = mosaics(pattern, 12, turn)
    np.save("frames.npy", frames)
    run(f"sr frames.npy --bayer {pattern} --psf gaussian:1 --sweeps 5 --out out", ranks)
    mean = read("out", "mean")
    for colour, plane in enumerate(PLANES):  # against a whole clean frame of that colour
        interpolated = ndimage.zoom(
            view(plane, frames.shape[1:], np.eye(2), (0, 0)), 2, grid_mode=True, mode="reflect"
        )
        errors = [
            rms((image - truth[..., colour])[8:-8, 8:-8]) for image in (mean[..., colour], interpolated)
        ]
        assert errors[0] < 0.8 * errors[1]
    assert summary("out")["fit"]["holds"] and summary("out")["iterations_mean"] < 40


def test_error_bars_hold_in_each_colour_of_a_scene_from_the_prior():
    scene = prior_scene(SCENE.shape, 0.02, np.random.default_rng(4))
    frames, truth = mosaics("BGGR", 12, planes=[scene, 0.6 * scene + 30, 200 - 0.5 * scene])
    np.save("frames.npy", frames)
    run("sr frames.npy --bayer BGGR --psf gaussian:1 --prior laplacian --sweeps 70 --burn-in 5 --out out")
    mean, std = read("out", "mean", "std")
    assert np.mean(abs(mean - truth) < 2.576 * std, axis=(0, 1)).min() > 0.97


@pytest.mark.parametrize(
    "cards",
    [
        {"BAYERPAT": "GRBG"},
        {"BAYERPAT": "rggb", "XBAYROFF": 1},
        {"BAYERPAT": "BGGR", "ROWORDER": "BOTTOM-UP"},
    ],
)
def test_the_header_names_the_pattern(cards):
    frames = mosaics("GRBG", 3, shape=(18, 21))[0]
    np.save("frames.npy", frames)
    run(f"sr frames.npy --bayer GRBG {QUICK}")
    expected = read("out", "mean")
    for k, frame in enumerate(frames):
        fits.writeto(f"f{k}.fits", frame, fits.Header(cards))
    run(f"sr f0.fits f1.fits f2.fits {QUICK}")
    np.testing.assert_allclose(np.moveaxis(fits.getdata("out/mean.fits"), 0, -1), expected, atol=1e-3)
    run(f"sr f0.fits f1.fits f2.fits --bayer none {QUICK}")
    assert read("out", "mean").ndim == 2 and "--bayer" in summary("out")["fit"]["verdict"]
    fits.setval("f1.fits", "BAYERPAT", value="CYGM")
    refused("sr f0.fits f1.fits f2.fits", "f1.fits", "BAYERPAT")


@pytest.mark.parametrize("orientation", range(2, 9))
def test_pictures_show_as_the_camera_was_held(orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(FRAMES[0].clip(0, 255).astype("u1")).save("f.jpg", quality=98, exif=exif)
    run(f"sr f.jpg --factor 1 --gamma-n 1 --gamma-x 0.001 {QUICK.replace('gaussian:1', 'gaussian:0')}")
    upright, shown = (
        np.array(ImageOps.exif_transpose(Image.open("f.jpg"))),
        np.array(Image.open("out/mean.png").convert("L")),
    )
    assert shown.shape == upright.shape and np.corrcoef(shown.ravel(), upright.ravel())[0, 1] > 0.99
    with tifffile.TiffFile("out/mean.tif") as file:
        assert file.pages[0].tags[274].value == orientation and file.pages[0].shape == FRAMES[0].shape


def test_a_last_axis_of_three_is_colour():
    colour = np.stack([FRAMES, 0.5 * FRAMES, 255 - FRAMES], -1).astype("f4")
    for k, frame in enumerate(colour):
        tifffile.imwrite(f"f{k}.tif", frame, photometric="rgb")
        np.save(f"f{k}.npy", np.asfortranarray(frame))
    np.save("all.npy", colour)
    np.save("mask.npy", np.ones(colour.shape[:3]))
    with h5py.File("all.h5", "w") as file:
        file["frames"] = colour
    run(f"sr f0.tif f1.tif f2.tif {QUICK}")
    expected = read("out", "mean")
    for words in ("all.npy --mask mask.npy", "all.h5", "f0.npy f1.npy f2.npy"):
        run(f"sr {words} {QUICK}", 2)
        np.testing.assert_allclose(read("out", "mean"), expected, atol=0.05)
    for words, field in [("--model basic", "34 x 42 x 6"), ("--model basic --layout colour", "34 x 42,")]:
        assert f"field:   {field}" in run(f"sr all.npy {words} --dry-run").stdout
    refused("sr mask.npy --layout colour", "mask.npy", "last axis")


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "metadata": {"axes": "ZYX", "spacing": 0.5, "unit": "um"}},
        {"ome": True, "metadata": {"axes": "ZYX", "PhysicalSizeZ": 0.5, "PhysicalSizeX": 0.1}},
    ],
)
def test_planes_a_stated_distance_apart_are_a_volume(options):
    planes = np.random.default_rng(2).normal(size=(5, 8, 9)).cumsum(1).astype("f4")
    tifffile.imwrite("v.tif", planes, **options)
    run(f"sr v.tif --factor 2x1x1 {QUICK}")
    with tifffile.TiffFile("out/mean.tif") as file:
        assert file.asarray().shape == (10, 8, 9) and file.imagej_metadata["spacing"] == 0.25
    tifffile.imwrite("burst.tif", planes, imagej=True, metadata={"axes": "ZYX"})
    for words in ("burst.tif", "v.tif --layout frames", "v.tif --model basic", "v.tif --factor 2x2"):
        assert "from 5 frames" in run(f"sr {words} --dry-run").stdout
    assert "from 1 frames of 5 x 8 x 9" in run("sr burst.tif --layout volume --dry-run").stdout


def test_flags_given_as_a_mask_are_noticed():
    flags = np.random.default_rng(3).choice([0, 4, 16], FRAMES.shape, p=[0.9, 0.05, 0.05])
    np.save("frames.npy", FRAMES)
    np.save("flags.npy", flags)
    np.save("mask.npy", flags == 0)
    run(f"sr frames.npy --mask flags.npy {QUICK}")
    assert "--flags" in str(summary("out")["warnings"])
    run(f"sr frames.npy --mask mask.npy {QUICK}")
    expected = read("out", "mean")
    assert "--flags" not in str(summary("out")["warnings"])
    run(f"sr frames.npy --flags flags.npy {QUICK}")
    np.testing.assert_array_equal(read("out", "mean"), expected)
    np.save("flags.npy", 0 * flags)
    refused("sr frames.npy --mask flags.npy --shifts auto --model basic", "--flags")
