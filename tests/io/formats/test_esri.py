"""ESRI ASCII grids, as the programs that write them spell them."""

import numpy as np
import pytest
import tifffile
from format_probe import assert_lies, assert_reads, assert_refused, noise, shared

HEADER = "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 10\nNODATA_value -9999\n"
CELLS = "1.5 -9999 3\n4 5 6e1\n"
GRID = HEADER + CELLS
VALUES = [[[1.5, np.nan, 3], [4, 5, 60]]]


def write(folder, text, encoding="utf-8"):
    (folder / "a.asc").write_bytes(text.encode(encoding))
    return folder / "a.asc"


@pytest.mark.parametrize(
    "text",
    [
        GRID,
        GRID.upper().replace("\n", "\r\n").replace(" ", "\t "),
        GRID.replace("\n", "\r").strip(),
        GRID.replace(".", ","),
        GRID.replace("NODATA_value -9999\n", ""),
        GRID.replace("-9999", "nan"),
        GRID.replace("-9999", "NA"),
        GRID.replace("corner 100", "center 105").replace("corner 200", "center 205"),
        HEADER + "1.5 -9999.00\n3 4\n\n5\n60",
        HEADER.replace("-9999", "-3.40282e+38") + CELLS.replace("-9999", "-3.4028234663852886e+38"),
    ],
)
def test_spellings(tmp_path, text):
    assert_reads(VALUES, write(tmp_path, text))
    assert_lies(tmp_path / "a.asc", [215, 105], [-10, 10])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings(tmp_path, encoding):
    assert_reads(VALUES, write(tmp_path, GRID, encoding))


def test_a_larger_grid_with_oblong_cells_in_degrees(tmp_path):
    array = noise((70, 90), "f8")
    header = "nrows 70\nncols 90\nxllcenter 1\nyllcenter 2\ndx 0.5\ndy 0.25"
    np.savetxt(tmp_path / "a.txt", array.reshape(-1, 7), header=header, comments="")
    (tmp_path / "a.prj").write_text('GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984"]]')
    assert_reads([array], tmp_path / "a.txt")
    assert_lies(tmp_path / "a.txt", [2 + 69 / 4, 1], [-0.25, 0.5], "degree")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (" 6e1", "", "truncated: it has 5 values for 2 rows of 3"),
        ("6e1", "6 7", "line 8: there are more values"),
        (" 5 ", " five ", 'line 8: "five" is not a number'),
        ("ncols 3", "ncols 2.5", "needs ncols"),
        ("ncols 3", "ncols 3000000", "claims more"),
        ("nrows 2\n", "", "needs nrows"),
        ("cellsize 10", "cellsize 0", "positive cellsize"),
        ("cellsize 10", "cellsize ten", '"ten" for cellsize'),
        ("cellsize", "size", 'line 5: "size" is neither'),
        ("yllcorner", "xllcorner", "xllcorner twice"),
        ("yllcorner 200\n", "", "either yllcorner or yllcenter"),
    ],
)
def test_refusals(tmp_path, old, new, words):
    assert_refused(words, write(tmp_path, GRID.replace(old, new)))


def test_the_export_is_a_geotiff(tmp_path):
    shared().ask("export", tmp_path / "out", write(tmp_path, GRID), 1, 2)
    with tifffile.TiffFile(tmp_path / "out.tif") as file:
        tags = file.pages[0].tags
        assert (tags[33550].value, tags[33922].value) == ((5, 10, 0), (0, 0, 0, 100, 220, 0))
        np.testing.assert_array_equal(file.asarray()[:, ::2], VALUES[0])


def test_in_a_folder_grids_count_only_without_images(tmp_path):
    write(tmp_path, GRID)
    assert_reads(VALUES, tmp_path)
    np.save(tmp_path / "b.npy", np.eye(4))
    assert_reads([np.eye(4)], tmp_path)
