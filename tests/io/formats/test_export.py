"""Exported images hold the field's values, and lie where the input did."""

import resource

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from format_probe import Probe, assert_reads, noise, shared
from PIL import Image


def export(path, *factors):
    """Writes the first frame with its pixels repeated, and returns the new file."""
    shared().ask("export", path.parent / "out", path, *factors)
    (written,) = path.parent.glob("out.*")
    return written


def repeat(array, factors):
    for axis, factor in enumerate(factors):
        array = array.repeat(factor, axis)
    return array


def resolution(page):
    return [np.divide(*page.tags[name].value) for name in ("XResolution", "YResolution")]


def test_colour(tmp_path):
    array = noise((7, 5, 3))
    Image.fromarray(array).save(tmp_path / "a.png")
    with tifffile.TiffFile(export(tmp_path / "a.png", 2, 3)) as file:
        assert (
            file.pages[0].photometric == tifffile.PHOTOMETRIC.RGB and "XResolution" not in file.pages[0].tags
        )
        np.testing.assert_array_equal(file.asarray(), repeat(array, (2, 3)).astype("f4"), strict=True)


def test_resolution_tags(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noise((7, 5)), resolution=(1250.5, 400), resolutionunit="centimeter")
    with tifffile.TiffFile(export(tmp_path / "a.tif", 2, 3)) as file:
        assert resolution(file.pages[0]) == pytest.approx([3751.5, 800])
        assert file.pages[0].tags["ResolutionUnit"].value == tifffile.RESUNIT.CENTIMETER


OME_SIZES = {"PhysicalSizeX": 80, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 0.1, "PhysicalSizeZ": 0.5}


@pytest.mark.parametrize(
    ("options", "metadata"),
    [
        ({"imagej": True, "resolution": (12.5, 10)}, {"unit": "micron", "spacing": 0.5}),
        ({"ome": True}, OME_SIZES),
    ],
)
def test_volumes_keep_their_units(tmp_path, options, metadata):
    array = noise((2, 5, 7, 6), "f4")
    array[0, 1, 2, 3] = np.nan
    tifffile.imwrite(tmp_path / "a.tif", array, metadata={"axes": "TZYX", **metadata}, **options)
    with tifffile.TiffFile(export(tmp_path / "a.tif", 2, 3, 4)) as file:
        np.testing.assert_array_equal(file.asarray(), repeat(array[0], (2, 3, 4)))
        assert file.series[0].axes == "ZYX" and resolution(file.pages[0]) == pytest.approx([50, 30])
        assert (file.imagej_metadata["unit"], file.imagej_metadata["spacing"]) == ("micron", 0.25)
    assert_reads(repeat(array[0], (2, 3, 4)), tmp_path / "out.tif")


SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 215.6, "CRVAL2": -42.7, "RADESYS": "ICRS"}
CENTRE = {"CRPIX1": 3.25, "CRPIX2": -2}
STEPS = {"CDELT1": -0.01, "CDELT2": 0.02}
CD = {"CD1_1": 0.02, "CD1_2": 0.007, "CD2_1": 0.009, "CD2_2": -0.03}
SIP = {
    "CTYPE1": "RA---TAN-SIP",
    "CTYPE2": "DEC--TAN-SIP",
    "A_ORDER": 3,
    "B_ORDER": 2,
    "A_2_0": 0.01,
    "A_1_2": -0.002,
    "B_1_1": 0.02,
    "B_0_2": 0.005,
}
SYSTEMS = {
    "cdelt": SKY | CENTRE | STEPS,
    "crota": SKY | CENTRE | STEPS | {"CROTA2": 30},
    "pc": SKY | CENTRE | STEPS | {"PC1_1": 0.8, "PC1_2": 0.6, "PC2_1": -0.6, "PC2_2": 0.8},
    "old pc": SKY | CENTRE | STEPS | {"PC001002": 0.6, "PC002001": -0.6},
    "cd": SKY | CENTRE | CD,
    "sip": SKY | CENTRE | CD | SIP,
    "tpv": SKY
    | CENTRE
    | CD
    | {"CTYPE1": "RA---TPV", "CTYPE2": "DEC--TPV", "PV1_1": 1, "PV2_1": 1, "PV1_4": 0.1},
    "defaults": SKY | {"PC1_2": 0.1},
}


def assert_same_places(before, after, factors):
    pixels = np.random.default_rng(0).uniform(0, 6, (20, len(factors)))
    scale = np.array(factors[::-1])
    want = before.all_pix2world(pixels, 0)
    np.testing.assert_allclose(after.all_pix2world(scale * pixels + (scale - 1) / 2, 0), want, rtol=1e-12)


@pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")
@pytest.mark.parametrize("name", SYSTEMS)
def test_sky_coordinates(tmp_path, name):
    array = noise((4, 7, 5), "u2")
    other = {"CTYPE1A": "X", "CTYPE2A": "Y", "CRPIX1A": 2, "CDELT2A": 5, "CRVAL1A": 9, "CRVAL2A": 9}
    header = fits.Header(SYSTEMS[name] | other | {"CTYPE3": "TIME", "OBJECT": "M 13", "LTV1": 4})
    fits.CompImageHDU(array, header).writeto(tmp_path / "a.fits")
    with fits.open(export(tmp_path / "a.fits", 2, 3)) as file:
        file.verify("exception")
        got = file[0].header
        np.testing.assert_array_equal(file[0].data, repeat(array[0], (2, 3)))
    assert (got["BITPIX"], got["OBJECT"]) == (-32, "M 13") and not {"CTYPE3", "LTV1", "BZERO"} & set(got)
    del header["CTYPE3"]
    for key in " A"[: 1 if name == "sip" else 2]:  # astropy would apply SIP to the alternate system too
        assert_same_places(WCS(header, key=key), WCS(got, key=key), (2, 3))


def test_coordinates_of_a_volume(tmp_path):
    array = noise((2, 4, 7, 5), "f4")
    header = fits.Header(SYSTEMS["pc"] | {"CTYPE3": "FREQ", "CRVAL3": 1e9, "CDELT3": 1e6, "CRPIX3": 2})
    fits.writeto(tmp_path / "a.fits", array, header)
    data, got = fits.getdata(export(tmp_path / "a.fits", 4, 2, 3), header=True)
    np.testing.assert_array_equal(data, repeat(array[0], (4, 2, 3)))
    assert_same_places(WCS(header), WCS(got), (4, 2, 3))


@pytest.mark.parametrize("name", ["a.fits", "a.tif"])
def test_a_failed_export_leaves_the_old_file(tmp_path, name):
    (fits.writeto if name == "a.fits" else tifffile.imwrite)(tmp_path / name, noise((70, 50)))
    with pytest.raises(OSError, match="absent/out.* cannot be written"):
        shared().ask("export", tmp_path / "absent/out", tmp_path / name, 1, 1)
    written = export(tmp_path / name, 1, 1)
    before = written.read_bytes()
    probe = Probe()
    resource.prlimit(probe.process.pid, resource.RLIMIT_FSIZE, (50000, 50000))
    with pytest.raises(OSError, match="cannot be written"):
        probe.ask("export", tmp_path / "out", tmp_path / name, 3, 3)
    probe.close()
    assert written.read_bytes() == before and sorted(tmp_path.iterdir()) == [tmp_path / name, written]
