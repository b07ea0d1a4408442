"""Files from other people's software read as Pillow, tifffile and astropy read them."""

import numpy as np
import tifffile
from astropy.io import fits
from format_probe import read
from PIL import Image
from program import public_data


def assert_same(path, want, tolerance=0.0):
    got, want = read(path).squeeze(), np.squeeze(want)
    if not np.array_equal(got, want):  # the quick test, for the large files
        np.testing.assert_allclose(got, want, rtol=tolerance, err_msg=path.name)


def test_fits():
    for path in public_data("formats/fits").glob("*.fits"):
        assert_same(
            path, fits.getdata(path), 1e-7 if path.name == "scale.fits" else 0
        )  # astropy scales in float32


def test_png():
    for path in public_data("formats/png").glob("*.png"):
        got, image = read(path)[0], Image.open(path)
        depth = int(path.stem[-2:])
        if image.mode == "I":
            want = np.array(image)
        else:  # Pillow makes everything else 8 bits
            got = got // 256 if depth == 16 else got if image.mode == "P" else got * 255 / (2**depth - 1)
            rgba = np.array(image.convert("RGBA"))
            want = np.where(rgba[..., 3:] == 0, np.nan, rgba[..., : 3 if got.ndim == 3 else 1]).squeeze()
        np.testing.assert_array_equal(got, want, err_msg=path.name)


def test_tiff():
    for path in public_data("formats/tiff").glob("*.tif*"):
        with tifffile.TiffFile(path) as file:
            page = file.pages[0]
            if path.name == "shapes_lzw_predictor3.tif":  # neither decodes it, but it has an 8-bit twin
                assert_same(path, np.array(Image.open(path.with_name("shapes_deflate.tif"))) / 255, 1e-6)
            elif page.bitspersample < 8:
                assert_same(
                    path, np.array(Image.open(path).convert("L")) // (255 // (2**page.bitspersample - 1))
                )
            elif page.compression == tifffile.COMPRESSION.LZW:
                assert_same(path, np.array(Image.open(path)))
            else:
                assert_same(
                    path, file.asarray() if page.colormap is None else page.colormap.T[file.asarray()]
                )
