"""Frames with sky coordinates. astropy says where everything lies."""

import dense
import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS, Sip
from program import read, refused, run, summary
from scenes import similarity
from scipy import ndimage

QUICK = "--psf gaussian:1 --sweeps 2 --burn-in 0 --overwrite --out out"
LATTICE = 11.0 * np.mgrid[-1:2, -1:2].reshape(2, -1).T + np.random.default_rng(0).uniform(-2, 2, (9, 2))
STARS, FLUXES = LATTICE / 3600 * (2, 1) + (30, 60), np.linspace(1e4, 5e4, 9)


def pointing(shape, degrees=0, offset=(0, 0), scale=1, mirrored=False, bend=0):
    wcs = WCS(naxis=2)
    wcs.wcs.ctype = [f"{axis}-TAN{'-SIP' * (bend != 0)}" for axis in ("RA--", "DEC-")]
    wcs.wcs.crpix, wcs.wcs.crval = (
        [shape[1] / 2 - 3, shape[0] / 2],
        np.divide(offset, 3600) * (2, 1) + (30, 60),
    )
    wcs.wcs.cd = similarity(degrees, scale / 3600, not mirrored)
    if bend:
        a, b = np.zeros((2, 4, 4))
        a[2, 0], a[1, 2], b[1, 1], b[0, 2] = bend, bend / 30, -bend, bend / 2
        wcs.sip = Sip(a, b, None, None, wcs.wcs.crpix)
    return wcs


def expose(shape, wcs, rng, seconds=1):
    """Counts from stars 0.75 arcseconds wide on a sky of 50 a square arcsecond."""
    rows, columns = (np.indices([4 * side for side in shape]) - 1.5) / 4
    ra, dec = wcs.all_pix2world(columns, rows, 0)
    light = np.full(ra.shape, 50.0)
    for flux, star in zip(FLUXES, STARS, strict=True):
        squares = 3600**2 * (((ra - star[0]) * np.cos(np.radians(dec))) ** 2 + (dec - star[1]) ** 2)
        light += flux * np.exp(-squares / (2 * 0.75**2)) / (2 * np.pi * 0.75**2)
    light = (
        light.reshape(shape[0], 4, shape[1], 4).mean((1, 3)) * seconds * abs(np.linalg.det(3600 * wcs.wcs.cd))
    )
    return {"SCI": rng.poisson(light).astype("f4"), "ERR": np.sqrt(light)}


def write(name, wcs, planes, **cards):
    header = wcs.to_header(relax=True)
    units = [fits.ImageHDU(plane, header, name=part) for part, plane in planes.items()]
    fits.HDUList([fits.PrimaryHDU(header=fits.Header(cards)), *units]).writeto(name, overwrite=True)


def measure_stars():
    """The greatest relative error of a flux, and of a place in field pixels, by the result's own header."""
    mean, header = fits.getdata("out/mean.fits", header=True)
    rows, columns = np.indices(mean.shape)
    misses = []
    area = abs(np.linalg.det(3600 * WCS(header).pixel_scale_matrix))
    sky = np.median(mean[fits.getdata("out/coverage.fits") > 1])
    for flux, (x, y) in zip(FLUXES, WCS(header).all_world2pix(STARS, 0), strict=True):
        star = (mean - sky) * (np.hypot(columns - x, rows - y) < 7)
        centre = ndimage.center_of_mass(star)
        misses.append([star.sum() * area * 50 / sky / flux - 1, np.hypot(centre[0] - y, centre[1] - x)])
    return *np.abs(misses).max(0), sky


@pytest.mark.parametrize("bend, ranks", [(0, 2), (2e-3, 3)])
def test_a_mosaic_keeps_each_flux_and_place(bend, ranks):
    rng = np.random.default_rng(1)
    for k, (shape, degrees, scale, seconds) in enumerate(
        [
            ((39, 41), 10, 1, 1),
            ((41, 37), 75, 1, 2),
            ((27, 27), -30, 1.5, 1),
            ((39, 41), 190, 1, 0.5),
            ((45, 41), 0, 0.9, 1),
        ]
    ):
        wcs = pointing(shape, degrees, rng.uniform(-5, 5, 2), scale, mirrored=k == 3, bend=bend)
        write(f"e{k}.fits", wcs, expose(shape, wcs, rng, seconds), EXPTIME=100 * seconds)
    run(f"sr e0.fits e1.fits e2.fits e3.fits e4.fits --cover all {QUICK}", ranks)
    flux, place, sky = measure_stars()
    found = summary("out")
    assert flux < 0.04 and place < 0.1 and abs(sky - 50) < 1
    assert found["motion"] == "wcs" and "EXPTIME" in str(found["model_lines"]) and found["fit"]["holds"]
    np.testing.assert_allclose(found["frame_gains"], [1, 2, 2.25, 0.5, 0.81], rtol=0.03)
    assert "A_ORDER" not in fits.getheader("out/mean.fits")


@pytest.mark.parametrize("error, turn, roll", [(0.4, 0, 0), (6, 0, 20), (1, 2, 20)])
def test_wrong_coordinates_are_refined(error, turn, roll):
    rng, shape = np.random.default_rng(2), (41, 43)
    for k in range(4):
        offset, wrong = rng.uniform(-3, 3, 2), k == 2
        claimed = pointing(shape, roll * k + turn * wrong, offset + (0, error * wrong))
        write(f"e{k}.fits", claimed, expose(shape, pointing(shape, roll * k, offset), rng))
    run(f"sr e0.fits e1.fits e2.fits e3.fits {QUICK}")
    found = summary("out")
    assert measure_stars()[1] < 0.1 and ("motion_matrices" in found) == (roll > 0)
    np.testing.assert_allclose(
        np.hypot(*np.transpose(found["pointing_corrections"])), [0, 0, error, 0], atol=0.15
    )
    assert ("e2.fits lies" in str(found["warnings"])) == (error > 2)


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_the_posterior_is_the_dense_one(ranks):
    """The frames have 4 rows, so the last of 3 ranks holds none of them."""
    rng, shapes = np.random.default_rng(3), [(4, 7), (3, 5), (4, 9)]
    frames = [rng.normal(size=shape) for shape in shapes]
    for k, frame in enumerate(frames):
        write(
            f"e{k}.fits",
            pointing(frame.shape, 50 * k, (0.3 * k, -0.2 * k), 1 + 0.1 * k),
            {"SCI": frame},
            BUNIT="MJy/sr",
        )
    plain = (
        "--pixel point --gains none --offsets none --no-outliers --gamma-n 4 --gamma-x 0.5 --psf gaussian:0.8"
    )
    sweeps = 1000 if ranks == 1 else 300
    run(f"sr e0.fits e1.fits e2.fits --cover all {plain} --sweeps {sweeps} --burn-in 10 --out out", ranks)
    mean, std, shifts, matrices, corner = read(
        "out", "mean", "std", "shifts", "motion_matrices", "mosaic_corner"
    )
    torus = summary("out")["torus"]
    units = ndimage.gaussian_filter(
        np.eye(np.prod(torus)).reshape(-1, *torus), (0, 0.8, 0.8), mode="wrap", truncate=8
    )
    places = []
    for shape, shift, matrix in zip(shapes, shifts, matrices, strict=True):
        centre = (np.array(shape) - 1) / 2
        places.append(
            2 * ((np.indices(shape).reshape(2, -1).T - centre) @ matrix.T + centre + shift - corner)
        )
    H = np.array([ndimage.map_coordinates(unit, np.vstack(places).T, mode="grid-wrap") for unit in units]).T
    D = dense.laplacian(torus)
    covariance = np.linalg.inv(4 * H.T @ H + 0.5 * D.T @ D)
    wanted = covariance @ (4 * H.T @ np.concatenate([frame.ravel() for frame in frames]))
    crop = np.s_[: mean.shape[0], : mean.shape[1]]
    spread = np.sqrt(np.diag(covariance)).reshape(torus)[crop]
    assert dense.rms((mean - wanted.reshape(torus)[crop]) / spread) < 2 / np.sqrt(sweeps)
    assert dense.rms(std / spread - 1) < 1.5 / np.sqrt(sweeps)


def test_every_chip_is_a_frame():
    rng, shape = np.random.default_rng(4), (19, 41)
    for k in range(3):
        units = [fits.PrimaryHDU()]
        for chip in (0, 1):
            wcs = pointing(shape, 0, (0.3 * k, 21 * chip - 11 + 2.4 * k))
            units.append(
                fits.ImageHDU(expose(shape, wcs, rng)["SCI"], wcs.to_header(), name="SCI", ver=chip + 1)
            )
        fits.HDUList(units).writeto(f"e{k}.fits")
    run(f"sr e0.fits e1.fits e2.fits --cover all {QUICK}")
    assert len(summary("out")["shifts"]) == 6 and measure_stars()[1] < 0.15
    run(f"sr e0.fits e1.fits e2.fits {QUICK}")
    assert read("out", "mean").shape == (38, 82) and "--cover all" in str(summary("out")["warnings"])


@pytest.mark.parametrize(
    "cards, words, phrase",
    [
        ({"PC1_1": 1e-4, "PC1_2": 1e-4, "PC2_1": 1e-4, "PC2_2": 1e-4}, "", "singular"),
        ({"CDELT1": 0.0}, "", "singular"),
        ({"CTYPE1": "RA---XYZ", "CTYPE2": "DEC--XYZ"}, "", "unknown projection"),
        ({"CTYPE1": "GLON-TAN", "CTYPE2": "GLAT-TAN"}, "", "GLON"),
        ({"CRVAL2": 60.02}, "", "--cover all"),
        ({"CRVAL2": 60.012}, "--cover all", "any other frame"),
        ({"CRVAL2": 62.0}, "--cover all", "nearly empty"),
        ({"CRVAL2": -60.0}, "--cover all", "far from the reference"),
        ({"CDELT1": 100.0, "CDELT2": 100.0}, "", "times the size"),
        ({"CTYPE1": "", "CTYPE2": ""}, "--motion wcs", "no sky coordinates"),
    ],
)
def test_bad_coordinates_are_refused_by_name(cards, words, phrase):
    rng = np.random.default_rng(5)
    for k in range(3):
        write(f"e{k}.fits", pointing((21, 21), 0, (k, 0)), {"SCI": rng.normal(size=(21, 21))})
    with fits.open("e2.fits", "update") as file:
        file[1].header.update(cards)
    refused(f"sr e0.fits e1.fits e2.fits {words}", "e2.fits", phrase, ranks=2)
    run("sr e0.fits e1.fits e2.fits --motion shift --dry-run")


def test_a_tile_of_blank_sky_is_kept():
    rng, shape = np.random.default_rng(6), (31, 41)
    for k, north in enumerate([0, 2.3, -1.6, 22, 44]):
        wcs = pointing(shape, 3 * k, (0, north))
        write(f"e{k}.fits", wcs, expose(shape, wcs, rng), BUNIT="1e-6 Jy", EXPTIME=k + 1)
    run(f"sr e0.fits e1.fits e2.fits e3.fits e4.fits --cover all {QUICK}")
    np.testing.assert_allclose(summary("out")["frame_gains"], 1, atol=0.03)
    assert "EXPTIME" not in str(summary("out")["model_lines"])


def test_a_dry_run_knows_the_mosaic():
    for k in range(3):
        write(f"e{k}.fits", pointing((20, 30), 0, (0, 15 * k)), {"SCI": np.ones((20, 30))})
    assert (
        "field:   100 x 60, from 3 frames" in run("sr e0.fits e1.fits e2.fits --cover all --dry-run").stdout
    )
    np.savetxt("shifts.txt", [[0, 0], [10, 0], [0, -5]])
    assert "60 x 70" in run("sr e0.fits e1.fits e2.fits --shifts shifts.txt --cover all --dry-run").stdout
