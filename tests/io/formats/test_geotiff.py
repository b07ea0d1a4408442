"""GeoTIFF files read as GDAL means them, and exported images lie where they did."""

import json

import numpy as np
import pytest
import tifffile
from format_probe import assert_irregular, assert_lies, assert_reads, assert_refused, noise, place, shared
from program import run

SCALE, TIE, MATRIX, KEYS, DOUBLES, TEXT, METADATA, NO_DATA = (
    33550,
    33922,
    34264,
    34735,
    34736,
    34737,
    42112,
    42113,
)
MAP = noise((6, 8), "f4")


def keys(*pairs):
    return (1, 1, 0, len(pairs), *(word for key, value in pairs for word in (key, 0, 1, value)))


UTM = {
    SCALE: (30.0, 20.0, 0.0),
    TIE: (2.0, 1.0, 0.0, 5e5 + 0.1, 4e6, 0.0),
    KEYS: keys((1024, 1), (3072, 32633)),
}
POINTS = UTM | {KEYS: keys((1024, 1), (1025, 2), (3076, 9002))}
NORTHWARDS = {
    MATRIX: (0.5, 0, 0, 10, 0, 0.25, 0, 40, 0, 0, 0, 0, 0, 0, 0, 1),
    KEYS: keys((1024, 2), (2048, 4326)),
}
TURNED = {MATRIX: (3, 1, 0, 10, 1, -3, 0, 40, 0, 0, 0, 0, 0, 0, 0, 1), KEYS: keys((1024, 1))}
CONTROL = {TIE: (0, 0, 0, 1, 2, 0, 8, 0, 0, 9, 3, 0, 0, 6, 0, 2, 7, 0), KEYS: keys((1024, 1))}


def write(path, array, tags, **options):
    extra = [
        (tag, "s", 0, value)
        if isinstance(value, str)
        else (tag, "H" if tag == KEYS else "d", len(value), value)
        for tag, value in tags.items()
    ]
    tifffile.imwrite(path, array, extratags=extra, **options)
    return path


def tags_of(path):
    with tifffile.TiffFile(path) as file:
        return {tag.code: tag.value for tag in file.pages[0].tags if tag.code > 33000}


@pytest.mark.parametrize(
    ("dtype", "text", "stored"),
    [
        ("i2", "-9999", -9999),
        ("u1", "0 ", 0),
        ("f2", "-9999", -9999),
        ("f4", "-9999.9", -9999.9),
        ("f4", "nan", np.nan),
        ("f4", "-3.40282e+38", np.finfo("f4").min),
        ("f4", "-1.7976931348623157e+308", np.finfo("f4").min),
        (">f8", "-9999.9", -9999.9),
    ],
)
def test_no_data_is_compared_as_stored(tmp_path, dtype, text, stored):
    gaps = MAP > 50
    array = np.where(gaps, stored, np.arange(1, 49).reshape(6, 8)).astype(dtype)
    assert_reads([np.where(gaps, np.nan, array)], write(tmp_path / "a.tif", array, {NO_DATA: text}))


def test_each_band_has_its_own_scale_and_offset(tmp_path):
    bands = np.arange(96, dtype="i2").reshape(2, 6, 8)
    items = "".join(
        f'<Item name="{role.upper()}" sample="{band}" role="{role}">{value}</Item>\n'
        for band, role, value in [(0, "offset", 3), (1, "scale", 0.25), (1, "offset", -1)]
    )
    tags = {METADATA: f"<GDALMetadata>\n{items}</GDALMetadata>", NO_DATA: "50"}
    path = write(tmp_path / "a.tif", bands, tags, planarconfig="separate", photometric="minisblack")
    assert_reads([bands[0] + 3], f"{path}[0]")
    assert_reads([np.where(bands[1] == 50, np.nan, bands[1] / 4 - 1)], f"{path}[1]")


def test_no_data_in_a_palette(tmp_path):
    indices, grey = np.arange(48, dtype="u1").reshape(6, 8), np.arange(256, dtype="u2") * 257
    path = write(tmp_path / "a.tif", indices, {NO_DATA: "3"}, colormap=np.array([grey] * 3))
    assert_reads([np.where(indices == 3, np.nan, grey[indices])], path)


@pytest.mark.parametrize(("tags", "blank"), [({NO_DATA: "-1"}, np.nan), (UTM, 0)])
def test_sparse_tiles(tmp_path, tags, blank):
    tile = noise((16, 16), "f4")
    path = write(
        tmp_path / "a.tif", iter([None, tile, tile, None]), tags, shape=(32, 32), dtype="f4", tile=(16, 16)
    )
    absent = np.full((16, 16), blank)
    assert_reads([np.block([[absent, tile], [tile, absent]])], path)


def test_unreadable_packing_is_refused(tmp_path):
    assert_refused("no-data value", write(tmp_path / "a.tif", MAP, {NO_DATA: "none"}))
    item = '<Item sample="0" role="scale">{}</Item>'
    assert_refused("not a number", write(tmp_path / "a.tif", MAP, {METADATA: item.format("x")}))
    assert_refused("scale of 0", write(tmp_path / "a.tif", MAP, {METADATA: item.format(0)}))


def test_places(tmp_path):
    path = tmp_path / "a.tif"
    assert_lies(write(path, MAP, UTM), [4e6 + 10, 5e5 + 0.1 - 45], [-20, 30], "m")
    assert_lies(write(path, MAP, POINTS), [4e6 + 20, 5e5 + 0.1 - 60], [-20, 30], "ft")
    assert_lies(write(path, MAP, NORTHWARDS), [40.125, 10.25], [0.25, 0.5], "degree")
    assert_irregular(write(path, MAP, TURNED))
    assert_irregular(write(path, MAP, CONTROL))
    assert_irregular(write(path, np.array([MAP, MAP]), UTM))
    assert not any(place(write(path, MAP, {})).values())


@pytest.mark.parametrize(
    "tags", [UTM | {DOUBLES: (6378137.0, 298.25), TEXT: "WGS 84|"}, POINTS, TURNED, CONTROL]
)
def test_an_export_keeps_the_tags(tmp_path, tags):
    array = np.where(MAP > 50, np.nan, MAP)
    shared().ask("export", tmp_path / "out", write(tmp_path / "a.tif", array, tags), 1, 1)
    assert tags_of(tmp_path / "out.tif") == tags_of(tmp_path / "a.tif") | {NO_DATA: "nan"}
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), array)


def to_model(tags, column, row):
    """Where a position lies, counted in pixels from the first one's centre."""
    raster = np.array([column, row]) + (0 if tags[KEYS] == POINTS[KEYS] else 0.5)
    if MATRIX in tags:
        return np.reshape(tags[MATRIX], (4, 4))[:2] @ [*raster, 0, 1]
    ties = np.reshape(tags[TIE], (-1, 6))
    if SCALE in tags:
        return ties[0, 3:5] + (raster - ties[0, :2]) * tags[SCALE][:2] * [1, -1]
    return [*raster, 1] @ np.linalg.solve(np.c_[ties[:, :2], np.ones(3)], ties[:, 3:5])


@pytest.mark.parametrize("tags", [UTM, POINTS, NORTHWARDS, TURNED, CONTROL])
def test_a_finer_export_covers_the_same_ground(tmp_path, tags):
    shared().ask("export", tmp_path / "out", write(tmp_path / "a.tif", MAP, tags), 2, 3)
    finer = tags_of(tmp_path / "out.tif")
    for column, row in (0, 0), (7, 0), (3, 5):
        np.testing.assert_allclose(
            to_model(finer, 3 * column + 1, 2 * row + 0.5), to_model(tags, column, row), 1e-13
        )


def test_an_export_by_its_place_alone(tmp_path):
    shared().ask("place", tmp_path / "out", write(tmp_path / "a.tif", MAP, NORTHWARDS))
    geographic = keys((1024, 2), (1025, 1), (2048, 4326))
    assert tags_of(tmp_path / "out.tif").keys() == {MATRIX, KEYS, NO_DATA}
    assert tags_of(tmp_path / "out.tif")[KEYS] == geographic
    assert_lies(tmp_path / "out.tif", [40.125, 10.25], [0.25, 0.5], "degree")
    shared().ask("place", tmp_path / "out", write(tmp_path / "a.tif", MAP, UTM))
    bare = tags_of(tmp_path / "out.tif")
    assert bare[KEYS] == keys((1025, 1))
    np.testing.assert_allclose(to_model(bare, 7, 5), to_model(UTM, 7, 5), 1e-13)


def test_inspect_shows_the_place_and_the_no_data(tmp_path):
    path = write(tmp_path / "a.tif", np.where(MAP > 50, -9999, MAP), NORTHWARDS | {NO_DATA: "-9999"})
    got = json.loads(run(f"inspect {path} --json", 2).stdout)
    assert (got["missing"], got["no_data"]) == ((MAP > 50).sum(), [-9999])
    assert (got["place"]["origin"], got["place"]["spacing"]) == ([40.125, 10.25], [0.25, 0.5])
    assert run(f"inspect {path}").stdout.splitlines()[-4:] == [
        "no data   stored as -9999",
        "place     cell centres, in degrees of longitude and latitude",
        "x         from 10.25 in steps of 0.5",
        "y         from 40.125 in steps of 0.25",
    ]
