"""PNG, JPEG and TIFF read as they were written."""

import numpy as np
import pytest
import tifffile
from format_probe import assert_reads, assert_refused, noise
from picture_writers import pack, png, tiff
from PIL import Image


def levels(shape, depth):
    return noise(shape, "u2").astype(int) % (1 << depth)


@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize(
    ("kind", "samples", "depth"),
    [(0, 1, depth) for depth in (1, 2, 4)]
    + [(*k, d) for k in ((0, 1), (2, 3), (4, 2), (6, 4)) for d in (8, 16)],
)
def test_png_depths_and_transparency(tmp_path, kind, samples, depth, interlaced):
    path, pixels = tmp_path / "a.png", levels((13, 11, samples), depth)
    channels = 3 if samples > 2 else 1
    if kind >= 4:
        pixels[3:5, 2, -1] = 0
        path.write_bytes(png(pixels, depth, kind, interlaced))
        missing = pixels[..., -1:] == 0
    else:
        path.write_bytes(png(pixels, depth, kind, interlaced, gAMA=b"\0\0\xb1\x8f"))
        assert_reads(pixels.squeeze()[None], path)
        path.write_bytes(png(pixels, depth, kind, interlaced, tRNS=pixels[3, 2].astype(">u2").tobytes()))
        missing = (pixels == pixels[3, 2]).all(-1, keepdims=True)
    assert_reads(np.where(missing, np.nan, pixels[..., :channels]).squeeze()[None], path)


@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize("depth", [1, 2, 4, 8])
def test_png_palettes(tmp_path, depth, interlaced):
    path, indices, colours = tmp_path / "a.png", levels((13, 11), depth), noise((1 << depth, 3))
    path.write_bytes(png(indices, depth, 3, interlaced, PLTE=colours.tobytes()))
    assert_reads([colours[indices]], path)
    path.write_bytes(png(indices, depth, 3, interlaced, PLTE=colours[:, [0, 0, 0]].tobytes(), tRNS=b"\0"))
    assert_reads([np.where(indices == 0, np.nan, colours[indices, 0])], path)


@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize("shape", [(37, 29), (37, 29, 3)])
def test_jpeg(tmp_path, shape, progressive):
    Image.fromarray(noise(shape)).save(tmp_path / "a.jpg", progressive=progressive)
    assert_reads([np.array(Image.open(tmp_path / "a.jpg"))], tmp_path / "a.jpg")


@pytest.mark.parametrize("name", ["a.jpg", "a.tif"])
def test_cmyk_is_refused(tmp_path, name):
    Image.new("CMYK", (8, 8)).save(tmp_path / name)
    assert_refused("convert it", tmp_path / name)


LAYOUTS = [
    {},
    {"bigtiff": True, "byteorder": ">", "rowsperstrip": 5},
    {"tile": (16, 32), "compression": "zlib"},
    {"byteorder": ">", "compression": "lzma", "rowsperstrip": 7},
]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", [kind + size for kind in "uif" for size in "1248" if kind + size != "f1"])
def test_tiff_types_and_layouts(tmp_path, dtype, layout):
    path, array = tmp_path / "a.tif", noise((2, 37, 41, 3), dtype)
    tifffile.imwrite(path, array[..., 0], photometric="minisblack", **layout)
    assert_reads(array[..., 0], path)
    tifffile.imwrite(path, array, photometric="rgb", **layout)
    assert_reads(array, path)
    tifffile.imwrite(path, np.moveaxis(array, -1, 1), photometric="rgb", planarconfig="separate", **layout)
    assert_reads(array, path)
    assert_reads(array[..., 2], f"{path}[2]")


@pytest.mark.parametrize(
    ("mode", "compression"),
    [("1", "group4"), ("L", "tiff_lzw"), ("L", "packbits"), ("RGB", "jpeg"), ("YCbCr", "jpeg")],
)
def test_tiff_codecs(tmp_path, mode, compression):
    Image.fromarray(noise((37, 41, 3))).convert(mode).save(tmp_path / "a.tif", compression=compression)
    assert_reads([np.array(Image.open(tmp_path / "a.tif"))], tmp_path / "a.tif")


@pytest.mark.parametrize("depth", [1, 2, 4, 10, 12, 14])
def test_tiff_packed_bits_and_min_is_white(tmp_path, depth):
    path, pixels = tmp_path / "a.tif", levels((5, 7), depth)
    data = b"".join(pack(row, depth) for row in pixels)
    path.write_bytes(tiff(data, 5, 7, depth))
    assert_reads([pixels], path)
    path.write_bytes(tiff(data, 5, 7, depth, {262: 0}))
    assert_reads([(1 << depth) - 1 - pixels], path)


def test_tiff_alpha(tmp_path):
    array = noise((1, 9, 7, 4))
    array[0, 2, 3, 3] = 0
    tifffile.imwrite(tmp_path / "a.tif", array, photometric="rgb", extrasamples=["unassalpha"])
    assert_reads(np.where(array[..., 3:] == 0, np.nan, array[..., :3]), tmp_path / "a.tif")


def test_tiff_palette_is_expanded_except_from_imagej(tmp_path):
    path, indices, colours = tmp_path / "a.tif", noise((9, 7)), noise((3, 256), "u2")
    tifffile.imwrite(path, indices, colormap=colours)
    assert_reads([colours.T[indices]], path)
    assert_reads([colours[1, indices]], f"{path}[1]")
    tifffile.imwrite(path, indices, colormap=colours, imagej=True)
    assert_reads([indices], path)


def test_tiff_previews_are_skipped_and_other_sizes_refused(tmp_path):
    path, array = tmp_path / "a.tif", noise((2, 9, 7))
    tifffile.imwrite(path, array[0, :4], subfiletype=1)
    assert_reads(array[:1, :4], path)
    tifffile.imwrite(path, array, append=True)
    assert_reads(array, path)
    tifffile.imwrite(path, array[0, :5], append=True)
    assert_refused("page 3 is 5 x 7 and the first is 9 x 7", path)


@pytest.mark.parametrize(
    "options", [{"imagej": True}, {"imagej": True, "truncate": True, "byteorder": ">"}, {"ome": True}]
)
def test_hyperstacks(tmp_path, options):
    path, array = tmp_path / "a.tif", noise((2, 4, 3, 9, 7), "u2")

    def write(values, axes):
        tifffile.imwrite(path, values, photometric="minisblack", metadata={"axes": axes}, **options)

    for axis in "TZC":
        write(array[0, 0], axis + "YX")
        assert_reads(array[0, 0], path)
    write(array[:, :, 0], "TZYX")
    assert_reads(array[:, :, 0], path)
    write(array, "TZCYX")
    assert_reads(np.moveaxis(array, 2, -1), path)
    write(array[0, :, :2], "ZCYX")
    assert_refused("has 2 channels; pick one", path)
    assert_reads(array[0, :, 1], f"{path}[1]")
    assert_refused("no such channel", f"{path}[2]")


def test_ome_dimension_order_and_colour(tmp_path):
    path, array = tmp_path / "a.tif", noise((2, 4, 5, 9, 7))
    tifffile.imwrite(path, array, ome=True, photometric="minisblack", metadata={"axes": "CZTYX"})
    assert_reads(array[1].swapaxes(0, 1), f"{path}[1]")
    tifffile.imwrite(path, array[..., :3], ome=True, photometric="rgb", metadata={"axes": "TZYXS"})
    assert_reads(array[..., :3], path)
