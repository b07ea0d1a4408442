"""Each call gives the command's chain, from whatever holds the user's numbers."""

import inspect
import re
from pathlib import Path

import h5py
import numpy as np
import pandas
import pytest
import xarray
from astropy import units
from astropy.io import fits
from astropy.nddata import CCDData
from astropy.table import Table
from astropy.utils.masked import Masked
from PIL import Image
from program import read, run, summary
from scripts import import_here

pofield = import_here()
pytestmark = pytest.mark.filterwarnings("ignore::pofield.RunWarning")
BASIC = {"model": "basic", "psf": "gaussian:1", "sweeps": 8, "seed": 5}


@pytest.fixture(scope="module")
def burst():
    return pofield.simulate(size=(38, 46), frames=4, seed=2)


def assert_same(result, folder):
    with h5py.File(Path(folder, "result.h5")) as file:
        names = []
        file.visititems(lambda name, item: names.append(name) if isinstance(item, h5py.Dataset) else None)
        assert sorted(result.arrays) == sorted(names)
        for name in names:
            np.testing.assert_allclose(result[name], file[name][()], rtol=1e-6, atol=1e-9, err_msg=name)
    assert result.summary.keys() == summary(folder).keys()
    assert len(result.warnings) == len(summary(folder)["warnings"])


def test_sr_with_no_option_is_the_command_that_stops_itself():
    frames = pofield.simulate(size="64x64").frames
    result = pofield.sr(frames)
    assert list(Path().iterdir()) == []
    np.save("frames.npy", frames)
    run("sr frames.npy --sweeps auto --out out")
    assert_same(result, "out")
    assert type(result.mean) is np.ndarray and result.summary["stopping"]["reached"]


def test_a_simulation_stands_for_its_file_and_takes_it_away():
    made = pofield.simulate(
        np.add.outer(np.arange(20.0), np.arange(24.0) ** 2 / 20), boundary="periodic", gamma_n=4
    )
    assert made.frames.shape == (5, 10, 12) and made.truth.shape == (20, 24) and made.shifts.shape == (5, 2)
    assert pofield.sr(made, sweeps=10).summary["truth"]["gamma_n"] == 4
    path = made.path
    del made
    assert not path.parent.exists()
    assert pofield.simulate(size=(16, 16), out="kept.h5").path == Path("kept.h5").absolute()
    assert Path("kept.h5").exists()


def test_sim_and_scatter_from_arrays():
    optics = {"na": 1.4, "wavelength": 520, "pixel_size": 65}
    made = pofield.simulate(kind="sim", size=(64, 64), **optics)
    np.save("frames.npy", made.frames), np.save("patterns.npy", made.patterns)
    lens = "--na 1.4 --wavelength 520 --pixel-size 65"
    run(f"sim frames.npy --patterns patterns.npy {lens} --sweeps 4 --model basic --out sim")
    assert_same(pofield.sim(made.frames, patterns=made.patterns, sweeps=4, model="basic", **optics), "sim")

    rods = pofield.simulate(
        "scatter", rod=[(0, 0.02, 0.02, 1.5), (0.03, 0, 0.01, 2)], size=(16, 16), frequencies=[2]
    )
    run(f"scatter {rods.path} --geometry fresnel-2001 --size 8x8 --sweeps 3 --model basic --out scatter")
    assert_same(
        pofield.scatter(rods.readings, geometry="fresnel-2001", size=(8, 8), sweeps=3, model="basic"),
        "scatter",
    )


HOLDERS = {
    "uint8": lambda a: a.astype(np.uint8),
    "big-endian": lambda a: a.astype(">i2"),
    "half": lambda a: a.astype(np.float16),
    "long": lambda a: a.astype(np.longdouble),
    "objects": lambda a: a.astype(object),
    "Fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a[:, ::-1], 2, axis=2)[:, ::-1, ::2],
    "lists": lambda a: a.tolist(),
    "list of arrays": list,
    "generator": lambda a: (frame for frame in a),
    "data frames": lambda a: [pandas.DataFrame(frame) for frame in a],
    "quantity": lambda a: a * units.adu,
    "HDU": fits.PrimaryHDU,
    "dataset": lambda a: h5py.File("a.h5", "w").create_dataset("a", data=a),
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_any_type_and_order(burst, holder):
    counts = np.round(burst.frames).clip(0, 255)
    plain = pofield.sr(counts, shifts=burst.shifts, **BASIC)
    given = pofield.sr(HOLDERS[holder](counts), shifts=burst.shifts.tolist(), **BASIC)
    np.testing.assert_array_equal(given.mean, plain.mean)


MASKED = {
    "NumPy": lambda a, bad: (np.ma.array(a, mask=bad), {}),
    "a list": lambda a, bad: (list(np.ma.array(a.astype(np.int16), mask=bad)), {}),
    "CCDData": lambda a, bad: ([CCDData(x, mask=b, unit="adu") for x, b in zip(a, bad, strict=True)], {}),
    "astropy": lambda a, bad: (Masked(a, mask=bad), {}),
    "mask": lambda a, bad: (a, {"mask": ~bad}),
    "a masked mask": lambda a, bad: (a, {"mask": np.ma.array(np.ones_like(bad), mask=bad)}),
    "flags": lambda a, bad: (a, {"flags": list(bad)}),
}


@pytest.mark.parametrize("holder", MASKED)
def test_masked_pixels_are_missing(burst, holder):
    bad = np.random.default_rng(0).random(burst.frames.shape) < 0.05
    counts = np.where(bad, 9999, np.round(burst.frames))
    frames, options = MASKED[holder](counts, bad)
    expected = pofield.sr(np.where(bad, np.nan, counts), shifts=burst.shifts, **BASIC)
    np.testing.assert_array_equal(
        pofield.sr(frames, shifts=burst.shifts, **BASIC, **options).mean, expected.mean
    )
    assert np.all(counts[bad] == 9999)


def test_paths_patterns_and_colour(burst):
    colours = np.stack([burst.frames * gain for gain in (1, 0.5, 0.2)], axis=-1).clip(0, 255).astype(np.uint8)
    for k, frame in enumerate(colours):
        Image.fromarray(frame).save(f"f{k}.png")
    expected = pofield.sr(colours, shifts=burst.shifts, layout="colour", **BASIC).mean
    assert expected.shape == (38, 46, 3)
    for frames in ("f*.png", sorted(Path().glob("*.png")), Path(), list(colours)):
        np.testing.assert_allclose(
            pofield.sr(frames, shifts=burst.shifts, layout="colour", **BASIC).mean, expected
        )


@pytest.fixture(scope="module")
def survey():
    random = np.random.default_rng(1)
    x, y = random.uniform(0, 1000, (2, 41))
    zinc = np.sin(x / 200) + np.cos(y / 300) + random.normal(0, 0.1, 41)
    zinc[7] = np.nan
    return pandas.DataFrame(
        {"well": [f"W{i}" for i in range(41)], "Northing": y, "Easting": x, "zinc": zinc, "mean": 1}
    )


def test_tables_give_the_map_of_their_file(survey):
    points, sites = survey[:33], survey[33:].set_index("well")
    points.to_csv("points.csv", index=False), sites.to_csv("sites.csv")
    run("field --points points.csv --column zinc --at sites.csv --sweeps 10 --size 15x17 --out out")
    options = {"column": "zinc", "sweeps": 10, "size": (15, 17)}
    result = pofield.field(points=points, at=sites, **options)
    assert_same(result, "out")
    written = pandas.read_csv("out/predictions.csv", index_col="well")
    pandas.testing.assert_frame_equal(result.predictions, written)
    assert "std" not in sites

    forms = [points.convert_dtypes(), points.to_records(), points.to_dict("list"), Table.from_pandas(points)]
    for form in [*forms, fits.BinTableHDU(forms[-1])]:
        given = pofield.field(points=form, at=dict(sites), **options).predictions
        np.testing.assert_allclose(given["mean"], written["mean"])

    pofield.field(points=points, at=survey[33:], out="mine", **options)
    pandas.testing.assert_frame_equal(pandas.read_csv("mine/predictions.csv"), written.reset_index(drop=True))


def test_coordinates_name_a_tables_columns(survey):
    points, options = survey[["Easting", "Northing", "zinc"]], {"sweeps": 4, "size": (9, 7)}
    expected = pofield.field(points=points, at=points, **options).predictions["mean"]
    swapped = points.set_axis(["y", "x", "zinc"], axis=1).assign(when=pandas.Timestamp(0, tz="UTC"))
    for table, names in (swapped, ("y", "x")), (pandas.DataFrame(points.values), (0, 1)):
        given = pofield.field(points=table, at=table, coordinates=names, **options)
        np.testing.assert_allclose(given.predictions["mean"], expected)
    plain = pofield.field(points=points.values[:, [1, 0, 2]], coordinates=(1, 2), **options)
    assert any("columns are y, x, whatever `coordinates` says" in text for text in plain.warnings)


def test_a_data_set_on_a_grid_has_a_row_for_each_point(survey):
    grid = xarray.Dataset(coords={"y": [100.0, 500, 900], "x": [200.0, 400, 800], "spatial_ref": 0})
    y, x = np.meshgrid(grid.y, grid.x, indexing="ij")
    points, options = survey[["Easting", "Northing", "zinc"]], {"sweeps": 4, "size": (9, 7)}
    along_sites = xarray.Dataset({name: ("obs", column) for name, column in points.items()})
    np.testing.assert_allclose(
        pofield.field(points=along_sites, at=grid, **options).predictions["mean"],
        pofield.field(points=points, at={"x": x.ravel(), "y": y.ravel()}, **options).predictions["mean"],
    )


def test_the_names_of_a_table_of_shifts_set_its_order(burst):
    dy, dx = burst.shifts.T
    table = pandas.DataFrame({"file": list("abcd"), "dX (px)": dx, "dy": dy})
    expected = pofield.sr(burst.frames, shifts=burst.shifts, **BASIC)
    for given in table, pandas.DataFrame(burst.shifts):
        np.testing.assert_array_equal(pofield.sr(burst.frames, shifts=given, **BASIC).mean, expected.mean)


def test_what_a_shell_would_do_for_the_command(burst, monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    for number, frame in enumerate(burst.frames):
        np.save(f"f{number}.npy", frame)
    result = pofield.sr("~/f[0-2].npy", out="~/out", overwrite=1, mask=[], **BASIC)
    assert len(result.shifts) == 3 and result.folder == Path.cwd() / "out"


def test_a_raster_with_gaps():
    image = np.ma.masked_greater(np.add.outer(np.sin(np.arange(19) / 3), np.cos(np.arange(23) / 4)), 1.5)
    np.save("map.npy", image.filled(np.nan))
    run("field map.npy --range 9x7 --noise 0.1 --sweeps 9 --keep-every 2 --out out")
    assert_same(pofield.field(image, range=(9, 7), noise=np.float64(0.1), sweeps=9, keep_every=2), "out")
    assert read("out", "samples").shape == (4, 19, 23)


def censored(table):
    return table.assign(zinc=table.zinc.astype(object).mask(table.index == 9, "<0.5"))


REFUSALS = [
    (lambda f, t: pofield.sr(f, factor=0), "`factor` 0: give"),
    (lambda f, t: pofield.sr(f, burn_inn=3), "did you mean `burn_in`"),
    (lambda f, t: pofield.sr(f, config="a"), "only the command reads `config`"),
    (lambda f, t: pofield.sr(f, seed={}), "`seed` takes a number or a text, not a dict"),
    (lambda f, t: pofield.sr(f, overwrite="no"), "`overwrite` is on or off"),
    (lambda f, t: pofield.sr(f, shifts=np.zeros((3, 2))), "<shifts> has 3 rows"),
    (lambda f, t: pofield.sr(f, mask=np.ones((5, 5))), "<mask 0>"),
    (lambda f, t: pofield.sr(f + 1j), "`frames` must be a path or an array of real numbers"),
    (lambda f, t: pofield.sr(f[:0]), "`frames` is empty"),
    (lambda f, t: pofield.sr([]), "`frames` is empty"),
    (lambda f, t: pofield.sr(), "sr needs frames"),
    (lambda f, t: pofield.sr(f[None, None]), "needs 1 to 4 axes"),
    (lambda f, t: pofield.sr([[1, 2], [3]]), "`frames` is not an array of numbers"),
    (lambda f, t: pofield.sr(f * np.nan), "no"),
    (lambda f, t: pofield.sr("no\nsuch.png"), "no?such.png cannot be opened"),
    (lambda f, t: pofield.sr("a\0b"), "null character"),
    (lambda f, t: pofield.sr(f, comm=0), "`comm` must be"),
    (lambda f, t: pofield.sr(pofield.Slab(f, axis=3)), "Slab along axis 3"),
    (lambda f, t: pofield.field(points=t), '"zinc", "mean"'),
    (lambda f, t: pofield.field(points=t, column="well"), 'line 1: "W0" is not a number, in column "well"'),
    (lambda f, t: pofield.field(points=censored(t)), 'coordinates ("zinc", "mean")'),
    (lambda f, t: pofield.field(points=censored(t), column="zinc"), 'line 10: "<0.5" is not a number'),
    (lambda f, t: pofield.field(t), "give a table as `points`"),
    (lambda f, t: pofield.sr(f, shifts={"dx": [0, "a", 0, 0], "dy": [0] * 4}), '"a" is not a number'),
    (lambda f, t: pofield.sr(["a.npy", f[0]]), "mixes paths with arrays"),
    (lambda f, t: pofield.sr(["f10.npy", "f2.npy"], shifts=np.zeros((2, 2))), "natural order"),
    (lambda f, t: pofield.sr(fits.HDUList([fits.PrimaryHDU(f)])), "whole FITS file"),
    (lambda f, t: pofield.sr(f, out=False), "`out` takes a path"),
    (lambda f, t: pofield.sample(pofield.Term(precision=np.ones(3))), "takes a number or a text"),
    (lambda f, t: pofield.sample(pofield.Term(weights=2)), "give that as the precision"),
    (lambda f, t: pofield.field(points={"x": [1, 2], "y": [1]}), "`points` has columns of unequal length"),
    (lambda f, t: pofield.simulate(kind="field"), "`kind` field"),
    (lambda f, t: pofield.simulate(size=(15, 16)), "not a multiple of the factor"),
    (lambda f, t: pofield.open("."), ". holds no result.h5; name the `out` folder"),
]


@pytest.mark.parametrize("call, phrase", REFUSALS, ids=[phrase.strip("`") for _, phrase in REFUSALS])
def test_bad_input_is_one_line(burst, survey, capfd, call, phrase):
    with pytest.raises(ValueError) as raised:
        call(burst.frames, survey)
    assert phrase in str(raised.value) and "\n" not in str(raised.value)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "command", ["sr", "field", "sample", "sim", "scatter", "simulate", "simulate sim", "simulate scatter"]
)
def test_every_option_of_the_help_is_a_documented_keyword(command):
    function = getattr(pofield, command.split()[0])
    listed = run(f"{command} --help").stdout
    options = re.findall(r"^  --([\w-]+) \S*\s+(.+?)(?: \[[^]]*\])?$", listed, re.M)
    assert len(options) == listed.count("\n  --")
    for name, text in options:
        if name not in ("config", "term"):
            assert name.replace("-", "_") in inspect.signature(function).parameters
            words = re.sub(r"[\W_]", "", text)
            assert words in re.sub(r"[\W_]", "", function.__doc__), name


def test_a_dry_run_gives_the_plan():
    plan = pofield.sr(dry_run=True, size=(4096, 4096), frames=7, ranks=16)
    assert repr(plan) == run("sr --dry-run --size 4096x4096 --frames 7 --ranks 16").stdout.rstrip()
