"""Writes small sound inputs for the fuzzers to start from: fuzz_seeds.py FOLDER."""

import sys
from pathlib import Path

import numpy as np
import tifffile
from scipy.io import netcdf_file


def write_seeds(root: Path) -> None:
    npy, tiff, table, description = (root / name for name in ("npy", "tiff", "table", "description"))
    for folder in (npy, tiff, table, description):
        folder.mkdir(parents=True, exist_ok=True)
    array = np.arange(2 * 3 * 4 * 5).reshape(2, 3, 4, 5)

    for index, dtype in enumerate(["?", "u1", ">i2", "<f2", ">f4", "<u8", "g"]):
        part = array[(0,) * (index % 4)].astype(dtype)
        np.save(npy / f"{index}.npy", np.asfortranarray(part) if index % 2 else part)

    small = array.astype("u1")
    tifffile.imwrite(tiff / "bits.tif", small[0, 0] % 2 == 0, photometric="miniswhite")
    tifffile.imwrite(tiff / "planar.tif", small, photometric="rgb", planarconfig="separate", rowsperstrip=3)
    tifffile.imwrite(
        tiff / "tiled.tif", small.T[0, :, :, :], tile=(16, 16), compression="zlib", extrasamples=[2]
    )
    tifffile.imwrite(tiff / "big.tif", array[0, 0].astype("f4"), bigtiff=True, byteorder=">")
    tifffile.imwrite(tiff / "palette.tif", small[0, 0], colormap=np.arange(768, dtype="u2").reshape(3, 256))
    tifffile.imwrite(
        tiff / "raw.tif", small, imagej=True, truncate=True, metadata={"unit": "um", "spacing": 2}
    )
    metadata = {"axes": "ZCYX", "PhysicalSizeX": 80, "PhysicalSizeXUnit": "nm"}
    tifffile.imwrite(tiff / "ome.tif", small, ome=True, photometric="minisblack", metadata=metadata)
    for name in ("raw", "ome"):
        (description / name).write_text(str(tifffile.tiffcomment(tiff / f"{name}.tif")))

    texts = ["Title\nframe,dx (px),dy (px)\n1,0.5,-1e-3\n2,1,2 # note\n", '# z y x\n"1,5";\u22122;3D0;\r\n']
    for index, text in enumerate([*texts, "row\tcolumn\n1,250\t2\n", ",x,y\n,1, 2\n"]):
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32"):
            (table / f"{index}.{encoding}").write_bytes(text.encode(encoding))


def write_raster_seeds(root: Path) -> None:
    npz, esri, netcdf = (root / name for name in ("npz", "esri", "netcdf"))
    for folder in (npz, esri, netcdf):
        folder.mkdir(exist_ok=True)
    array = np.arange(12, dtype="i2").reshape(3, 4)

    np.savez(npz / "stored.npz", map=array)
    np.savez_compressed(npz / "masked.npz", data=np.asfortranarray(array), mask=array > 7)

    text = (
        "NCOLS 3\r\nnrows 2\nxllcorner 1,5\nyllcenter -2\ndx 1\ndy 2e3\nNODATA_value -9\n1 2.5\n-9 nan 5 6\n"
    )
    for encoding in ("utf-8", "utf-16"):
        (esri / encoding).write_bytes(text.encode(encoding))

    for version in (1, 2):
        with netcdf_file(netcdf / f"{version}.nc", "w", version=version) as file:
            for name, length in (("time", None), ("lat", 3), ("lon", 4)):
                file.createDimension(name, length)
                file.createVariable(name, "f", (name,))[:] = np.arange(length or version)
            data = file.createVariable("t", "h", ("time", "lat", "lon"))
            data[:] = [array] * version
            data.scale_factor, data.missing_value, data.valid_range = 0.5, np.int16(3), array[0, ::3]
            data._Unsigned, data.coordinates = "true", "lat lon"

    items = '<GDALMetadata><Item name="SCALE" sample="0" role="scale">0.5</Item></GDALMetadata>'
    keys = (1, 1, 0, 2, 1024, 0, 1, 2, 1025, 0, 1, 2)
    common = [(42112, "s", 0, items), (42113, "s", 0, "-9"), (34735, "H", len(keys), keys)]
    scale = [(33550, "d", 3, (1, 2, 0)), (33922, "d", 6, (0, 0, 0, 5, 6, 0))]
    matrix = [(34264, "d", 16, np.eye(4).ravel())]
    tifffile.imwrite(root / "tiff/scale.tif", array, extratags=common + scale)
    tiles = iter([None, np.ones((16, 16), "u1")])
    tifffile.imwrite(
        root / "tiff/sparse.tif", tiles, shape=(16, 32), dtype="u1", tile=(16, 16), extratags=common + matrix
    )


def write_matrix_seeds(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    texts = [
        "coordinate real general\n% note\n2 3 3\n1 1 0.5\n2 3 -1e3\n1 1 2D0\n",
        "coordinate pattern symmetric\r\n3 3 2\r\n2 1\r\n3 3\r\n",
        "array integer skew-symmetric\n3 3\n1\n2\n3\n",
        "array real general\n2 1\n1\n2\n",
    ]
    for index, text in enumerate(texts):
        for encoding in ("utf-8", "utf-16"):
            (folder / f"{index}.{encoding}").write_bytes(f"%%MatrixMarket matrix {text}".encode(encoding))
    for index, header in enumerate([[1211216, 2, 3, 2, 1, 1, 2, 0], [1211216, 1, 2, -1], [1211214, 2]]):
        for width in (">i4", ">i8"):
            content = np.array(header, width).tobytes() + np.ones(2, ">f8").tobytes()
            (folder / f"{index}.{width[1:]}").write_bytes(content)


def write_config_seeds(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    text = '[sr]\n--psf gaussian:0,5 # note\nmask = a.png "b c.png"\r\n"prior";"1,2";;\nResume: yes\nterm x\n'
    for encoding in ("utf-8", "utf-16"):
        (folder / encoding).write_bytes(text.encode(encoding))


if __name__ == "__main__":
    write_seeds(Path(sys.argv[1]))
    write_raster_seeds(Path(sys.argv[1]))
    write_matrix_seeds(Path(sys.argv[1], "matrix"))
    write_config_seeds(Path(sys.argv[1], "config"))
