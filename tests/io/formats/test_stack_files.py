"""Which files a stack is made of, in which order, and which masks go with them."""

import math
import os
import resource
import zipfile

import h5py
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from format_probe import Probe, assert_reads, assert_refused, noise, read, shared
from PIL import Image

NUMBERS = [1, 2, 9, 10, 100]


def flat(path, value):
    path.parent.mkdir(exist_ok=True)
    Image.new("L", (4, 3), value).save(path, "PNG")
    return path


def order(*names):
    return read(*names)[:, 0, 0].tolist()


@pytest.fixture
def frames(tmp_path):
    return sorted(flat(tmp_path / f"frames/f{number}.png", number) for number in NUMBERS)


@pytest.fixture
def masks(tmp_path):
    return sorted(flat(tmp_path / f"masks/m{number}.png", number) for number in NUMBERS)


def test_natural_order(frames):
    folder = frames[0].parent
    (folder / "notes.txt").write_text("not a frame")
    (folder / "._f1.png").write_bytes(b"\0\5\26\7")
    (folder / "older").mkdir()
    assert order(*frames) == order(folder) == NUMBERS
    (folder / "f3.png").touch()
    assert_refused("f3.png is empty", folder)


def test_content_decides_the_format(tmp_path):
    names = [flat(tmp_path / "1.tif", 1), flat(tmp_path / "2.txt", 2), tmp_path / "3.png"]
    tifffile.imwrite(names[2], np.full((3, 4), 3.0))
    assert order(*names) == order(tmp_path) == [1, 2, 3]


def test_masks_follow_their_frames(tmp_path, frames, masks):
    for frame_names in (frames, [frames[0].parent]):
        for mask_names in (masks, [masks[0].parent]):
            assert order(*frame_names, "--mask", *mask_names) == NUMBERS
    unrelated = [flat(tmp_path / "a.png", 10), flat(tmp_path / "b.png", 2)]
    assert order(tmp_path / "frames/f10.png", tmp_path / "frames/f2.png", "--mask", *unrelated) == [2, 10]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_lists_keep_their_order(tmp_path, frames, masks, encoding):
    listed, path = [100, 2, 1, 10, 9], tmp_path / "list.txt"
    names = ["frames/f100.png", ' "frames/f2.png" ', str(frames[0]), "frames\\f10.png", "frames/f9.png"]
    text = "\r\n".join(["# été", "", *names])
    path.write_bytes(text.encode(encoding))
    assert order(path) == order(path, "--mask", masks[0].parent) == listed
    assert order(path, "--mask", *(tmp_path / f"masks/m{number}.png" for number in listed)) == listed
    assert_refused("unclear which file goes with which", path, "--mask", *masks)
    path.write_bytes((text + "\nframes/f7.png").encode(encoding))
    assert_refused('line 8 names "frames/f7.png"', path)


def test_volumes_and_their_masks(tmp_path):
    array = noise((2, 5, 3, 4))
    names = [tmp_path / "v0.npy", tmp_path / "v1.tif"]
    np.save(names[0], array[0])
    tifffile.imwrite(names[1], array[1], photometric="minisblack")
    assert_reads(array, *names)
    assert_reads(array[:1], *names, "--mask", names[0])
    np.save(tmp_path / "both.npy", array)
    assert_reads(array, *names, "--mask", tmp_path / "both.npy")
    assert_refused("several volumes", names[0], tmp_path / "both.npy")


def test_colour_mask_for_grey_frames(tmp_path, frames):
    Image.new("RGB", (4, 3), (0, 255, 0)).save(tmp_path / "green.png")
    assert order(*frames, "--mask", tmp_path / "green.png") == [85]


def test_mismatches(tmp_path, frames, masks):
    Image.new("L", (5, 3)).save(tmp_path / "wide.png")
    Image.new("RGB", (4, 3)).save(tmp_path / "rgb.png")
    assert_refused("wide.png is 3 x 5 but .*f1.png is 3 x 4", *frames, tmp_path / "wide.png")
    assert_refused("rgb.png is in colour", *frames, tmp_path / "rgb.png")
    assert_refused("wide.png is 3 x 5 but the frames are 3 x 4", *frames, "--mask", tmp_path / "wide.png")
    assert_refused("--mask has 2 images but there are 5 frames", *frames, "--mask", *masks[:2])


def test_what_is_no_image(tmp_path):
    assert_refused("holds no PNG", tmp_path)
    assert_refused("cannot be opened: No such file", tmp_path / "absent.png")
    os.mkfifo(tmp_path / "pipe")
    assert_refused("a pipe or device", tmp_path / "pipe")
    (tmp_path / "junk").write_bytes(bytes(range(256)))
    assert_refused("is not a PNG, TIFF", tmp_path / "junk")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.png", "")
    assert_refused("unpack it", tmp_path / "a.zip")
    assert_refused("not HDF5", f"{flat(tmp_path / 'a.png', 0)}:/frames")


def test_more_files_than_may_be_open(tmp_path):
    probe = Probe()
    resource.prlimit(probe.process.pid, resource.RLIMIT_NOFILE, (64, 64))
    for number in range(200):
        flat(tmp_path / f"{number}.png", number)
    assert probe.read(tmp_path)[:, 0, 0].tolist() == list(range(200))
    probe.close()


def test_billions_of_pixels(tmp_path):
    """The files are sparse, and only their last row is read."""
    shape = (2, 70_000, 70_000)
    np.lib.format.open_memmap(tmp_path / "a.npy", "w+", "u1", shape)[-1, -1, -1] = 7
    tifffile.memmap(tmp_path / "a.tif", shape=shape, dtype="u1", bigtiff=True, rowsperstrip=100)[
        -1, -1, -1
    ] = 7
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("frames", shape, "u1")[-1, -1, -1] = 7
    cards = {
        "SIMPLE": True,
        "BITPIX": 8,
        "NAXIS": 3,
        "NAXIS1": shape[2],
        "NAXIS2": shape[1],
        "NAXIS3": shape[0],
    }
    with open(tmp_path / "a.fits", "wb") as file:
        file.write(fits.Header(cards).tostring().encode())
        file.seek(math.prod(shape) - 1, os.SEEK_CUR)
        file.write(b"\7" + bytes(-math.prod(shape) % 2880))
    for path in list(tmp_path.iterdir()):
        assert shared().ask("corner", path) == 7, path.name
        path.unlink()
