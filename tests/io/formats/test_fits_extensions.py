"""FITS as observatories write it. Each file must give the run that plain arrays and options give."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from program import read, refused, run, summary
from scenes import burst, patches

SHORT = "--psf gaussian:1 --prior laplacian --sweeps 3 --burn-in 1 --tolerance 1e-10 --overwrite"
rng = np.random.default_rng(0)
ERRORS = rng.uniform(0.5, 2, (3, 13, 15))
FRAMES = burst(patches(rng), rng, count=3, shape=(13, 15), noise=ERRORS)[0]
FLAGS = (rng.random(FRAMES.shape) < 0.03).astype("i2") * 4
NAMES = "f0.fits f1.fits f2.fits"


def write(name, frames, **parts):
    units = [fits.ImageHDU(array[k], name=part, ver=k + 1) for part, array in parts.items() for k in frames]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto(name, overwrite=True)


def write_each(**parts):
    for k, name in enumerate(NAMES.split()):
        write(name, [k], **parts)


def mean_of(words, ranks=1):
    run(f"sr {words} {SHORT} --out out", ranks)
    return read("out", "mean")


def plain(words="", **arrays):
    for name, array in {"frames": FRAMES, **arrays}.items():
        np.save(name, array)
    return mean_of(" ".join(["frames.npy", words, *(f"--{name} {name}.npy" for name in arrays)]))


@pytest.mark.parametrize("name, power, ranks", [("ERR", 1, 1), ("VAR", 2, 2), ("WHT", -2, 3)])
def test_companions_give_weights_and_flags(name, power, ranks):
    expected = plain(weights=ERRORS**-2, mask=FLAGS == 0)
    write_each(SCI=FRAMES + FLAGS, DQ=FLAGS, **{name: ERRORS**power})
    Path("list.txt").write_text("f0.fits\nf1.fits\nf2.fits[sci, 3]\n")
    for words in ("f2.fits f0.fits f1.fits", "list.txt"):
        np.testing.assert_allclose(mean_of(words, ranks), expected, atol=1e-4)
    lines = " ".join(summary("out")["model_lines"])
    assert name in lines and "DQ" in lines


@pytest.mark.parametrize("name", ["all.fits", "all.fits.gz"])
def test_each_exposure_of_a_lone_file_is_a_frame(name):
    expected = plain(weights=ERRORS**-2)
    write(name, range(3), SCI=FRAMES, ERR=ERRORS)
    np.testing.assert_allclose(mean_of(name, 2), expected, atol=1e-4)
    for words in (f"{name}[SCI,2]", f"{name} --model basic"):
        mean_of(words)
        assert len(summary("out")["shifts"]) == 1


def test_each_exposure_of_each_file_is_a_frame():
    write("f0.fits", [0], SCI=FRAMES)
    write("f1.fits", [1, 2], SCI=FRAMES)
    np.testing.assert_allclose(mean_of("f0.fits f1.fits"), plain(), atol=1e-4)


def test_options_replace_the_companions_and_the_basic_model_ignores_them():
    write_each(SCI=FRAMES, ERR=ERRORS, DQ=FLAGS)
    expected = plain(weights=np.ones((13, 15)), mask=np.ones((13, 15)))
    np.testing.assert_allclose(mean_of(f"{NAMES} --weights weights.npy --mask mask.npy"), expected, atol=1e-4)
    np.testing.assert_allclose(mean_of(f"{NAMES} --model basic"), plain("--model basic"), atol=1e-4)
    expected = plain(weights=ERRORS[0] ** -2, mask=FLAGS[0] == 0)
    found = mean_of("frames.npy --weights f0.fits[ERR] --mask f0.fits[DQ]")
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_a_folder_of_packed_files_and_one_with_their_copies():
    expected = plain()
    Path("night").mkdir()
    for ending in (".gz", ""):
        for k in range(3):
            write(f"night/f{k}.fits{ending}", [k], SCI=FRAMES)
        np.testing.assert_allclose(mean_of("night"), expected, atol=1e-4)


def test_refusals():
    write_each(SCI=FRAMES, ERR=-ERRORS)
    refused(f"sr {NAMES}", "f0.fits[2]", "ERR", "negative", ranks=2)
    write_each(SCI=FRAMES, ERR=ERRORS[:, 1:])
    refused(f"sr {NAMES}", "f0.fits[2]", "12 x 15", "ERR", ranks=2)
    refused("sr f0.fits[SCI,2]", "f0.fits[SCI,2]", "no such extension")
    np.save("frames.npy", FRAMES)
    refused("sr frames.npy[SCI]", "not FITS")
    packed = gzip.compress(Path("f0.fits").read_bytes())
    for damaged in (packed[:-300], packed[:-8] + bytes(8)):
        Path("f.fits.gz").write_bytes(damaged)
        refused("sr f.fits.gz", "f.fits.gz", "damaged")
