"""Dithered and rolled exposures, combined by sr and by STScI's drizzle. PICTURE names a PNG file to draw."""

import os
import time
from dataclasses import dataclass

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS
from bench import Bench, Row
from drizzle.resample import Drizzle
from real import Array, estimate
from scipy import ndimage
from skimage import color, data
from skimage.io import imsave

SIDE, FRAME, COUNT, SKY = 384, 96, 10, 50  # the scene's side is in field pixels
INNER = np.s_[16:-16, 16:-16]
PIXFRACS = (0.1, 0.2, 0.4, 0.6, 0.8, 1.0)


@dataclass
class Exposure:
    wcs: WCS
    counts: Array
    variance: Array
    flags: Array


def pointing(side: int, arcseconds: float, degrees: float, offset: Array) -> WCS:
    wcs, angle = WCS(naxis=2), np.radians(degrees)
    wcs.wcs.ctype, wcs.wcs.crpix = ["RA---TAN", "DEC--TAN"], [(side + 1) / 2] * 2
    wcs.wcs.crval = offset / 3600 + (150, 0)
    wcs.wcs.cd = (
        np.array([[-np.cos(angle), np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * arcseconds / 3600
    )
    return wcs


def onto(source: WCS, target: WCS, columns: Array, rows: Array) -> Array:
    """Pixels of one grid as (x, y) on the other."""
    return np.array(target.wcs_world2pix(*source.wcs_pix2world(columns, rows, 0), 0))


def observe(scene: Array, rng: np.random.Generator) -> list[Exposure]:
    """A Gaussian blur of half a frame pixel, square pixels, photon noise, and a hundredth flagged."""
    grid, blurred = pointing(SIDE, 0.5, 0, np.zeros(2)), ndimage.gaussian_filter(scene, 1, truncate=6)
    rows, columns = (np.indices((2 * FRAME, 2 * FRAME)) - 0.5) / 2
    exposures = []
    for k in range(COUNT):
        wcs = pointing(FRAME, 1, 35 * (k % 3), rng.uniform(-4, 4, 2) * (k > 0))
        fine = ndimage.map_coordinates(blurred, onto(wcs, grid, columns, rows)[::-1], order=5)
        light, flags = fine.reshape(FRAME, 2, FRAME, 2).mean((1, 3)), rng.random((FRAME, FRAME)) < 0.01
        exposures.append(Exposure(wcs, np.where(flags, 6e4, rng.poisson(light)), light, flags))
    return exposures


def ours(bench: Bench, exposures: list[Exposure]) -> tuple[Array, Array, float]:
    for k, shot in enumerate(exposures):
        planes = {"SCI": shot.counts, "ERR": np.sqrt(shot.variance), "DQ": shot.flags.astype("i2")}
        units = [fits.ImageHDU(plane, shot.wcs.to_header(), name=name) for name, plane in planes.items()]
        fits.HDUList([fits.PrimaryHDU(), *units]).writeto(f"e{k}.fits", overwrite=True)
    began = time.monotonic()
    words = [f"e{k}.fits" for k in range(COUNT)] + [
        "--psf",
        "gaussian:1",
        "--sweeps",
        "80",
        "--burn-in",
        "20",
    ]
    mean, std, _ = estimate(bench, words)
    return mean, std, time.monotonic() - began


def theirs(exposures: list[Exposure], pixfrac: float) -> tuple[Array, Array, float]:
    """Frames weigh alike, since weights that follow the light would bias the stars."""
    began, grid = time.monotonic(), pointing(2 * FRAME, 0.5, 0, np.zeros(2))
    rows, columns = np.indices((FRAME, FRAME))
    combined = Drizzle(out_shape=(2 * FRAME, 2 * FRAME), disable_ctx=True)
    for shot in exposures:
        combined.add_image(
            shot.counts.astype("f4"),
            1,
            np.dstack(list(onto(shot.wcs, grid, columns, rows))),
            data2=shot.variance.astype("f4"),
            weight_map=(~shot.flags).astype("f4"),
            pixfrac=pixfrac,
        )
    return combined.out_img, np.sqrt(combined.out_img2[0]), time.monotonic() - began


def star_field(rng: np.random.Generator) -> tuple[Array, Array]:
    """The scene, and each star's row, column and flux in the output."""
    places = 26.0 * np.mgrid[-2.5:3, -2.5:3].reshape(2, -1).T + rng.uniform(-4, 4, (36, 2)) + FRAME - 0.5
    stars = np.column_stack([places, 4 * 10 ** rng.uniform(3, 4.7, 36)])
    rows, columns = np.indices((SIDE, SIDE)) - (SIDE // 2 - FRAME)
    spots = (f * np.exp(-((rows - r) ** 2 + (columns - c) ** 2) / 2) / (2 * np.pi) for r, c, f in stars)
    return SKY + np.sum(list(spots), axis=0), stars


def photometry(image: Array, stars: Array) -> str:
    rows, columns = np.indices(image.shape)
    misses = []
    for row, column, flux in stars:
        star = np.where(np.hypot(rows - row, columns - column) < 7, image - SKY, 0)
        found = ndimage.center_of_mass(star)
        misses.append([star.sum() / flux - 1, np.hypot(found[0] - row, found[1] - column) / 2])
    fluxes, places = np.sqrt(np.mean(np.square(misses), axis=0))
    return f"fluxes within {fluxes:.1%} and places within {places:.3f} frame pixels; "


def rms(error: Array) -> float:
    """Infinite if a pixel has no value."""
    return float(np.nan_to_num(np.sqrt(np.mean(error[INNER] ** 2)), nan=np.inf))


def compare(
    bench: Bench, name: str, scene: Array, stars: Array | None, pictures: list[list[Array]]
) -> list[Row]:
    """Against the scene; and, since drizzle does not claim to undo the PSF, against the scene under it."""
    exposures = observe(scene, np.random.default_rng(1))
    window = np.s_[SIDE // 2 - FRAME : SIDE // 2 + FRAME]
    truth, optical = scene[window, window], ndimage.gaussian_filter(scene, 1)[window, window]
    tried = {pixfrac: theirs(exposures, pixfrac) for pixfrac in PIXFRACS}
    best = min(tried, key=lambda pixfrac: rms(tried[pixfrac][0] - truth))
    own = ours(bench, exposures)
    soft = (
        min(rms(image - optical) for image, _, _ in tried.values()),
        rms(ndimage.gaussian_filter(own[0], 1) - optical),
    )
    rows = []
    for who, (image, std, seconds) in {f"drizzle, pixfrac {best}": tried[best], "pofield": own}.items():
        held = [np.mean((abs(image - target) < 2.576 * std)[INNER]) for target in (truth, optical)]
        rows.append(
            Row(
                f"{name}, {who}",
                f"rms error {rms(image - truth):.1f}; {photometry(image, stars) if stars is not None else ''}"
                f"99% intervals hold {held[0]:.1%} of the scene"
                + ("" if who == "pofield" else f", and {held[1]:.1%} of it under the PSF")
                + f"; {seconds:.2g} s",
            )
        )
    gains = 20 * np.log10([rms(tried[best][0] - truth) / rms(own[0] - truth), soft[0] / soft[1]])
    low, high = np.quantile(truth, [0.005, 0.999])
    pictures.append(
        [
            np.sqrt(np.clip((a[INNER] - low + 10) / (high - low), 0, 1))
            for a in (tried[best][0], own[0], truth)
        ]
    )
    return [*rows, Row(f"{name}, the gain", f"{gains[0]:.1f} dB; {gains[1]:.1f} dB with both under the PSF")]


def drizzle(bench: Bench) -> list[Row]:
    deep = color.rgb2gray(data.hubble_deep_field())[200 : 200 + SIDE, 350 : 350 + SIDE]
    pictures: list[list[Array]] = []
    rows = compare(bench, "Stars", *star_field(np.random.default_rng(0)), pictures)
    rows += compare(bench, "Galaxies", SKY + 5000 * deep**2, None, pictures)
    if "PICTURE" in os.environ:
        framed = [[np.pad(tile, 2, constant_values=1) for tile in row] for row in pictures]
        imsave(os.environ["PICTURE"], (255 * np.block(framed)).astype("u1").repeat(2, 0).repeat(2, 1))
    return rows
