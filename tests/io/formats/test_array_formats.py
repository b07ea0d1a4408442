""".npy, HDF5 and FITS read as NumPy, h5py and astropy wrote them."""

import h5py
import numpy as np
import pytest
from astropy.io import fits
from format_probe import Probe, Refused, assert_reads, assert_refused, noise, shared

TYPES = ["?", "u1", "i1", *(order + kind + size for order in "<>" for kind in "uif" for size in "248")]


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [*TYPES, "g"])
def test_npy_types(tmp_path, dtype, order):
    array = noise((3, 7, 5), dtype)
    np.save(tmp_path / "a.npy", np.asarray(array, order=order))
    assert_reads(array, tmp_path / "a.npy")


@pytest.mark.parametrize("shape", [(7,), (7, 5), (1, 7, 5), (2, 3, 7, 5), (1, 2, 3, 7, 5), (2, 301, 203)])
def test_shapes(tmp_path, shape):
    array = noise(shape, "f4")
    want = array.reshape((1, 1, *shape)[-max(3, min(len(shape), 4)) :])
    np.save(tmp_path / "c.npy", array)
    np.save(tmp_path / "f.npy", np.asfortranarray(array))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["frames"] = array
    fits.writeto(tmp_path / "a.fits", array)
    for name in ("c.npy", "f.npy", "a.h5", "a.fits"):
        assert_reads(want, tmp_path / name)
    assert shared().ask("stack", tmp_path / "dump", tmp_path / "c.npy")["stored_axes"] == min(len(shape), 4)


def test_every_half_precision_value(tmp_path):
    array = np.arange(1 << 16, dtype="u2").view("f2").reshape(1, 256, 256)
    np.save(tmp_path / "a.npy", array)
    assert_reads(array, tmp_path / "a.npy")


@pytest.mark.parametrize("version", [(2, 0), (3, 0)])
def test_npy_versions(tmp_path, version):
    with open(tmp_path / "a.npy", "wb") as file:
        np.lib.format.write_array(file, noise((2, 3, 4)), version)
    assert_reads(noise((2, 3, 4)), tmp_path / "a.npy")


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (np.ones(3, complex), "real numbers"),
        (np.array(["a"]), "real numbers"),
        (np.zeros(3, "f4,f4"), "real numbers"),
        (np.zeros((0, 3)), "empty array"),
        (np.float64(1), "0 axes"),
        (np.zeros((2,) * 5), "5 axes"),
    ],
)
def test_unusable_arrays(tmp_path, array, words):
    np.save(tmp_path / "a.npy", array)
    assert_refused(words, tmp_path / "a.npy")


@pytest.mark.parametrize("dtype", TYPES)
def test_hdf5_types(tmp_path, dtype):
    array = noise((3, 7, 5), dtype)
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=512) as file:
        file.create_dataset("run/data", data=array, chunks=(2, 3, 4), compression="gzip", shuffle=True)
        file["run/title"], file["exposure"] = "text", 2.0
    assert_reads(array, tmp_path / "a.h5")


def test_hdf5_datasets(tmp_path):
    path, array = tmp_path / "12:00.h5", noise((2, 3, 4))
    with h5py.File(path, "w") as file:
        file["a/b"], file["c"], file["words"] = array, array + 1, [b"x"]
    assert_reads(array, f"{path}:/a/b")
    assert_refused("holds 2 arrays; name one, as in .*h5:/a/b", path)
    assert_refused("no readable dataset /a", f"{path}:/a")
    assert_refused("real numbers", f"{path}:/words")
    with h5py.File(path, "a") as file:
        file["frames"], file["mask"] = array + 2, array + 3
    assert_reads(array + 2, path)
    assert_reads(array + 3, path, "--mask", path)


def test_hdf5_values_in_another_file(tmp_path):
    array = noise((2, 300, 400), "f8")
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file["data"] = array
    layout = h5py.VirtualLayout(array.shape, "f8")
    layout[:] = h5py.VirtualSource(str(tmp_path / "data.h5"), "data", array.shape)
    with h5py.File(tmp_path / "master.h5", "w") as file:
        file["link"] = h5py.ExternalLink("data.h5", "data")
        file.create_virtual_dataset("virtual", layout)
    for name in ("link", "virtual"):
        assert_reads(array, f"{tmp_path}/master.h5:/{name}")


@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u2", "i4", "u4", "i8", "f4", "f8"])
def test_fits_types(tmp_path, dtype):
    fits.writeto(tmp_path / "a.fits", noise((3, 7, 5), dtype))
    assert_reads(noise((3, 7, 5), dtype), tmp_path / "a.fits")


def test_fits_scaling_and_blanks(tmp_path):
    stored = noise((1, 1, 7, 5), "i2")
    unit = fits.PrimaryHDU(stored)
    unit.header.update(BSCALE=0.25, BZERO=-3, BLANK=int(stored[0, 0, 2, 3]))
    unit.writeto(tmp_path / "a.fits")
    assert_reads(np.where(stored == stored[0, 0, 2, 3], np.nan, 0.25 * stored - 3)[0], tmp_path / "a.fits")


@pytest.mark.parametrize("method", ["RICE_1", "GZIP_1", "GZIP_2", "HCOMPRESS_1"])
@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_fits_tile_compression(tmp_path, method, dtype):
    unit = fits.CompImageHDU(
        noise((2, 37, 29)).astype(dtype), compression_type=method, tile_size=(16, 16, 1), dither_seed=1
    )
    unit.writeto(tmp_path / "a.fz")
    with fits.open(tmp_path / "a.fz") as file:
        np.testing.assert_array_equal(shared().read(tmp_path / "a.fz").astype(dtype), file[1].data)


def test_fits_extensions(tmp_path):
    path, array = tmp_path / "a.fits", noise((2, 3, 4))
    table = fits.BinTableHDU(np.zeros(3, "f4,f4"))
    fits.HDUList([fits.PrimaryHDU(), table, fits.ImageHDU(array), fits.ImageHDU(array + 1)]).writeto(path)
    assert_reads(array, path)
    assert_reads(array + 1, f"{path}[3]")
    assert_reads(array + 1, f"{path}[2]", "--mask", f"{path}[3]")
    assert_refused("not an image", f"{path}[1]")
    assert_refused("no such extension", f"{path}[4]")
    table.writeto(tmp_path / "table.fits")
    assert_refused("holds no image", tmp_path / "table.fits")


def test_fits_names_are_literal(tmp_path):
    probe = Probe(tmp_path)
    fits.writeto(tmp_path / "a.fits", np.zeros((3, 4)))
    (tmp_path / "mem:").mkdir()
    names = [
        "a.fits[1]",
        "a.fits[1:2,1:2]",
        "a.fits(copy.fits)",
        "a.fits+1",
        "!a.fits",
        " a.fits",
        "~a",
        "-",
        "stdin",
        "mem://a",
    ]
    for index, name in enumerate(names):
        with open(tmp_path / name, "wb") as file:
            fits.writeto(file, np.full((3, 4), index + 1.0))
        assert probe.read(name).tolist() == np.full((1, 3, 4), index + 1).tolist()
        probe.ask("export", name + "out", name, 1, 1)
        assert (tmp_path / f"{name}out.fits").exists()
    for name in ("a.fits[1:3,1:3]", "a.fits(other.fits)", "file://a.fits"):
        with pytest.raises(Refused, match="cannot be opened"):
            probe.read(name)
    assert not (tmp_path / "copy.fits").exists() and not (tmp_path / "other.fits").exists()
    probe.close()
