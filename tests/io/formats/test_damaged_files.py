"""Truncated files and false headers are refused in one line, quietly and without leaks."""

import io
import struct

import h5py
import netCDF4
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from format_probe import Refused, assert_refused, noise, read
from picture_writers import png, tiff
from PIL import Image

ARRAY = noise((2, 40, 50))
CLAIM = "header claims more than its"


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("frames", data=ARRAY, compression="gzip")


def write_netcdf(path, kind, frames):
    with netCDF4.Dataset(path, "w", format=kind) as file:
        for name, length in zip("tyx", (frames, *ARRAY.shape[1:]), strict=True):
            file.createDimension(name, length)
        file.createVariable("t", "i2", "t")[:] = [1, 2]
        file.createVariable("v", "i2", tuple("tyx"))[:] = ARRAY


ESRI_HEADER = "ncols 50\nnrows 40\nxllcorner 0\nyllcorner 0\ncellsize 1"
WRITERS = {
    "stored.npz": lambda path: np.savez(path, ARRAY),
    "deflated.npz": lambda path: np.savez_compressed(path, ARRAY),
    "fixed.nc": lambda path: write_netcdf(path, "NETCDF3_CLASSIC", 2),
    "records.nc": lambda path: write_netcdf(path, "NETCDF3_64BIT_OFFSET", None),
    "cdf5.nc": lambda path: write_netcdf(path, "NETCDF3_64BIT_DATA", None),
    "hdf5.nc": lambda path: write_netcdf(path, "NETCDF4", None),
    "grid.asc": lambda path: np.savetxt(path, ARRAY[0] % 10, "%d", header=ESRI_HEADER, comments=""),
    "plain.npy": lambda path: np.save(path, ARRAY),
    "gzip.h5": write_hdf5,
    "plain.fits": lambda path: fits.writeto(path, ARRAY),
    "rice.fits": lambda path: fits.CompImageHDU(ARRAY).writeto(path),
    "plain.png": lambda path: path.write_bytes(png(ARRAY[0], 8, 0)),
    "interlaced.png": lambda path: path.write_bytes(png(ARRAY[0], 8, 0, True)),
    "plain.jpg": lambda path: Image.fromarray(ARRAY[0]).save(path),
    "progressive.jpg": lambda path: Image.fromarray(ARRAY[0]).save(path, progressive=True),
    "pages.tif": lambda path: tifffile.imwrite(path, ARRAY),
    "imagej.tif": lambda path: tifffile.imwrite(path, ARRAY, imagej=True),
    "one-directory.tif": lambda path: tifffile.imwrite(path, ARRAY, imagej=True, truncate=True),
    "tiled.tif": lambda path: tifffile.imwrite(path, ARRAY, tile=(16, 16), compression="zlib"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_file_is_refused_unless_every_pixel_is_there(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    whole, data = read(path), path.read_bytes()
    for length in [*range(20), *range(20, len(data), 37)]:
        path.write_bytes(data[:length])
        try:
            np.testing.assert_array_equal(read(path), whole, strict=True)
            assert length > 0.9 * len(data)
        except Refused as refusal:
            assert str(refusal).startswith(str(path))


@pytest.mark.parametrize("name", ["plain.png", "interlaced.png", "tiled.tif", "stored.npz", "deflated.npz"])
def test_checksums_catch_a_changed_byte(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    data = bytearray(path.read_bytes())
    data[len(data) // 4] ^= 1
    path.write_bytes(data)
    assert_refused("damaged", path)


def npy_header(shape):
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return stream.getvalue() + bytes(100)


def fits_header(side):
    return (
        fits.Header({"SIMPLE": True, "BITPIX": 16, "NAXIS": 2, "NAXIS1": side, "NAXIS2": side})
        .tostring()
        .encode()
    )


def jpeg_header(side):
    stream = io.BytesIO()
    Image.new("L", (8, 8)).save(stream, "JPEG", progressive=True)
    return stream.getvalue().replace(b"\x08\0\x08\0\x08\1", b"\x08" + struct.pack(">HH", side, side) + b"\1")


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (npy_header((10**6, 10**6)), CLAIM),
        (npy_header((2**31, 1)), "beyond the limits"),
        (npy_header((2**30,) * 3), "beyond the limits"),
        (npy_header((10**30, 2)), "beyond the limits"),
        (npy_header((-1, 2)), "damaged .npy header"),
        (b"\x93NUMPY\2\0\xff\xff\xff\xff", "too long"),
        (fits_header(10**6) + bytes(2880), CLAIM),
        (png(ARRAY[0], 8, 0, claim=(10**6, 10**6)), CLAIM),
        (png(ARRAY[0], 8, 0, True, claim=(1, 2**31 - 1)), CLAIM),
        (jpeg_header(60000), CLAIM),
        (tiff(bytes(100), 10**5, 10**5, 8), CLAIM),
        (tiff(bytes(100), 10**5, 10**5, 8, {259: 5}), CLAIM),
        (tiff(bytes(100), 8, 8, 8, {259: 8, 322: 1 << 20, 323: 1 << 20}), CLAIM),
        (tiff(bytes(100), 10, 10, 8, {273: 10**9}), CLAIM),
    ],
    ids=lambda value: value if isinstance(value, str) else repr(value[:4]),
)
def test_false_headers(tmp_path, data, words):
    (tmp_path / "file").write_bytes(data)
    assert_refused(words, tmp_path / "file")


def test_hdf5_that_was_never_filled(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("blank", (10**6, 10**6), "f4")
        file.create_dataset("begun", (10**6, 10**6), "f4", chunks=(8, 8))[0, 0] = 1
    assert_refused("never written", f"{tmp_path}/a.h5:/blank")
    assert_refused(CLAIM, f"{tmp_path}/a.h5:/begun")
