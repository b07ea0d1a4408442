"""NetCDF variables read as netCDF4 reads them, and exports keep their coordinates."""

from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
from format_probe import (
    assert_irregular,
    assert_lies,
    assert_reads,
    assert_refused,
    noise,
    place,
    read,
    shared,
)
from program import run
from scipy.io import netcdf_file

KINDS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC", "NETCDF4"]
COUNTS = np.arange(-24, 24).reshape(6, 8)
Y, X = 50 - 0.5 * np.arange(6), 10 + 0.25 * np.arange(8)


def add(group, name, dimensions, values, **attributes):
    values = np.asarray(values)
    for dimension, length in zip(dimensions, values.shape, strict=True):
        if dimension not in group.dimensions:
            group.createDimension(dimension, None if dimension == "time" else length)
    variable = group.createVariable(
        name, values.dtype, dimensions, fill_value=attributes.pop("_FillValue", None)
    )
    variable[:] = values
    variable.setncatts(attributes)


def write(path, coordinates, kind="NETCDF4"):
    """Each coordinate is its values, or the length of a dimension that has none."""
    with netCDF4.Dataset(path, "w", format=kind) as file:
        shape = [values if np.isscalar(values) else len(values) for values in coordinates.values()]
        add(file, "v", tuple(coordinates), noise(tuple(shape), "f4"))
        for name, values in coordinates.items():
            if not np.isscalar(values):
                add(file, name, (name,), values)
    return path


def write_product(path, kind):
    """One map among all the variables that describe it."""
    with netCDF4.Dataset(path, "w", format=kind) as file:
        add(file, "time", ("time",), [7.0], units="days since 2000-01-01")
        add(file, "j", ("j",), Y, units="degrees_north", bounds="edges")
        add(file, "i", ("i",), X.astype("f4"), units="degrees_east")
        add(file, "edges", ("j", "two"), np.c_[Y + 0.25, Y - 0.25])
        add(file, "zone", ("j", "i"), COUNTS.astype("i4"))
        add(file, "crs", (), np.int32(0), grid_mapping_name="latitude_longitude", GeoTransform="0 1 0 0 0 1")
        packing = {"scale_factor": 0.5, "add_offset": 280.0, "_FillValue": 3}
        links = {"grid_mapping": "crs", "coordinates": "zone", "units": "K"}
        add(file, "sst", ("time", "j", "i"), [COUNTS.astype("i2")], **packing, **links)
    return path


PRODUCT = np.where(COUNTS == 3, np.nan, COUNTS / 2 + 280)
PACKINGS = [
    ("i2", {"scale_factor": 0.25, "add_offset": 7.0, "_FillValue": np.int16(5)}),
    ("i4", {"missing_value": np.array([-3, 4], "i4"), "valid_min": np.int32(-20)}),
    ("f4", {"valid_range": np.array([-2, 9], "f4"), "add_offset": np.float32(1)}),
    ("f8", {"valid_max": 9.0, "_FillValue": np.nan}),
    ("i1", {"_Unsigned": "true", "_FillValue": np.int8(-1), "scale_factor": 2.0}),
]


@pytest.mark.parametrize(("dtype", "attributes"), PACKINGS)
def test_packing(tmp_path, dtype, attributes):
    for kind in KINDS:
        with netCDF4.Dataset(tmp_path / f"{kind}.nc", "w", format=kind) as file:
            add(file, "v", ("y", "x"), COUNTS.astype(dtype), **attributes)
        with netCDF4.Dataset(tmp_path / f"{kind}.nc") as file:
            want = file["v"][:].astype(float).filled(np.nan)
        assert np.isnan(want).any()
        assert_reads([want], tmp_path / f"{kind}.nc")
    with h5py.File(tmp_path / "plain.nc", "w") as file:
        file.create_dataset("a/v", data=COUNTS.astype(dtype)).attrs.update(attributes)
    assert_reads([want], tmp_path / "plain.nc")
    assert_reads([want], f"{tmp_path}/plain.nc:/a/v")


@pytest.mark.parametrize("dtype", ["i2", "u2", "i8", "f4", "f8"])
def test_the_default_fill_is_missing_only_in_netcdf(tmp_path, dtype):
    values = np.array([[1, netCDF4.default_fillvals[dtype]]], dtype)
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        add(file, "v", ("y", "x"), values)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["v"] = values
    assert_reads([[[1, np.nan]]], tmp_path / "a.nc")
    assert_reads([values], tmp_path / "a.h5")


def test_attributes_of_another_type_than_the_data(tmp_path):
    with netcdf_file(tmp_path / "a.nc", "w") as file:
        file.createDimension("x", 3)
        for name, dtype, values in [
            ("a", "f", [1, 1e20, 2]),
            ("b", "d", [1, 1e20, 2]),
            ("c", "h", [2, 9, 4]),
        ]:
            file.createVariable(name, dtype, ("x",))[:] = values
        file.variables["a"].missing_value = np.array([1e20])
        file.variables["b"].missing_value = np.float32(1e20)
        file.variables["c"].scale_factor, file.variables["c"].valid_range = 0.5, np.array([1, 2], "f4")
    for name in "abc":
        assert_reads([[[1, np.nan, 2]]], f"{tmp_path}/a.nc:{name}")


@pytest.mark.parametrize("kind", KINDS)
def test_the_data_variable_is_found_or_named(tmp_path, kind):
    path = write_product(tmp_path / "a.nc", kind)
    assert_reads([PRODUCT], path)
    assert_lies(path, [50, 10], [-0.5, 0.25], "degree")
    with netCDF4.Dataset(path, "a") as file:
        add(file, "ice", ("j", "i"), COUNTS.astype("f4"))
    assert_refused(r"2 data variables \(sst, ice\); name one, as in .*a.nc:sst", path)
    assert_refused("has no .* snow", f"{path}:snow")
    assert_reads([COUNTS], f"{path}:ice")
    assert_reads([PRODUCT], f"{path}:/sst")


def test_groups(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        add(file, "y", ("y",), Y, units="metres")
        add(file, "x", ("x",), X, units="m")
        file.createGroup("day").createVariable("v", "f4", ("y", "x"), zlib=True)[:] = COUNTS
    assert_reads([COUNTS], f"{tmp_path}/a.nc:/day/v")
    assert_lies(tmp_path / "a.nc", [50, 10], [-0.5, 0.25], "m")


def test_a_name_like_a_url_is_a_local_file(tmp_path):
    (tmp_path / "file:").mkdir()
    write_product(tmp_path / "a.nc", "NETCDF3_CLASSIC").rename(tmp_path / "file:/a.nc#mode=zarr")
    assert_reads([PRODUCT], f"{tmp_path}/file://a.nc#mode=zarr")


def test_even_places(tmp_path):
    path, fine = tmp_path / "a.nc", (170 + 1e-4 * np.arange(900)).astype("f4")
    assert_lies(write(path, {"lat": Y, "lon": fine}), [50, 170], [-0.5, 1e-4], "degree", 1e-3)
    assert_lies(write(path, {"lat": Y, "lon": [350.0, 355, 0, 5]}), [50, 350], [-0.5, 5], "degree")
    assert_lies(write(path, {"time": [0], "lev": [0], "y": Y, "x": X}), [50, 10], [-0.5, 0.25])
    assert_lies(write(path, {"time": [0], "depth": [2, 4], "y": Y, "x": X}), [2, 50, 10], [2, -0.5, 0.25])
    assert read(path).shape == (1, 2, 6, 8)
    assert not any(place(write(path, {"y": 6, "x": 8})).values())


@pytest.mark.parametrize(
    "coordinates",
    [
        {"y": Y, "x": X**2},
        {"y": Y, "x": 4e6 + np.array([0, 1, 2, 4, 5])},
        {"lon": X, "lat": Y},
        {"time": [0, 1], "y": Y, "x": X},
        {"time": 2, "y": 6, "x": 8},
        {"y": Y, "x": 8},
    ],
)
def test_irregular_places(tmp_path, coordinates):
    assert_irregular(write(tmp_path / "a.nc", coordinates))


@pytest.mark.parametrize("kind", KINDS)
def test_an_export_keeps_the_coordinates(tmp_path, kind):
    shared().ask("export", tmp_path / "mean", write_product(tmp_path / "a.nc", kind), 1, 1)
    with netCDF4.Dataset(tmp_path / "a.nc") as given, netCDF4.Dataset(tmp_path / "mean.nc") as file:
        mean = file["mean"]
        assert mean.dimensions == ("time", "j", "i")
        assert (mean.units, mean.grid_mapping, mean.coordinates) == ("K", "crs", "zone")
        np.testing.assert_array_equal(mean[0].filled(np.nan), PRODUCT)
        for name in given.variables.keys() - {"sst"}:
            assert (file[name].__dict__, file[name].dimensions) == (
                given[name].__dict__,
                given[name].dimensions,
            )
            np.testing.assert_array_equal(file[name][:], given[name][:], strict=True)
    assert_reads([PRODUCT], tmp_path / "mean.nc")


def test_a_finer_export_interpolates_the_coordinates(tmp_path):
    shared().ask("export", tmp_path / "mean", write_product(tmp_path / "a.nc", "NETCDF3_CLASSIC"), 2, 3)
    with netcdf_file(tmp_path / "mean.nc", mmap=False) as file:
        assert file.variables.keys() == {"time", "j", "i", "crs", "mean"}
        assert not hasattr(file.variables["crs"], "GeoTransform") and not hasattr(
            file.variables["j"], "bounds"
        )
        np.testing.assert_allclose(file.variables["j"][:], 50.125 - 0.25 * np.arange(12))
        np.testing.assert_allclose(file.variables["i"][1::3], X)


def test_exports_of_frames_and_of_a_volume(tmp_path):
    frames = write(tmp_path / "a.nc", {"time": [0, 1], "y": Y, "x": X})
    shared().ask("export", tmp_path / "mean", frames, 1, 1)
    assert_lies(tmp_path / "mean.nc", [50, 10], [-0.5, 0.25])
    volume = write(tmp_path / "a.nc", {"time": [0], "z": [1, 2], "y": Y, "x": X})
    shared().ask("export", tmp_path / "mean", volume, 1, 1, 1)
    assert_reads(read(volume), tmp_path / "mean.nc")


def test_a_run_replaces_the_exports_of_another_kind():
    write_product("a.nc", "NETCDF4")
    np.save("a.npy", PRODUCT)
    options = "--range 3 --std 5 --noise 1 --sweeps 3 --burn-in 1 --out out"
    assert "HDF5" not in run(f"field a.nc {options}", 2).stderr
    with h5py.File("out/result.h5") as result, netCDF4.Dataset("out/std.nc") as file:
        np.testing.assert_array_equal(file["std"][0], result["std"][:].astype("f4"))
    run(f"field a.npy {options} --overwrite")
    assert Path("out/mean.tif").exists() and not list(Path("out").glob("*.nc"))
