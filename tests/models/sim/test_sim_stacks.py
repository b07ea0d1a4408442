"""Stacks of planes, and the optics that OME files carry."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from program import read, refused, run, summary
from stripes import OPTICS, QUICK, plane, write_patterns

KNOWN = f"{OPTICS} --patterns patterns.txt --sweeps 2 --burn-in 1"


def write_ome(path, pages, pixels, channels="<Channel ID='Channel:0'/>", lenses="", image=""):
    text = (
        f"<?xml version='1.0'?><OME><Instrument>{lenses}</Instrument><Image>{image}"
        f"<Pixels {pixels}>{channels}</Pixels></Image></OME>"
    )
    tifffile.imwrite(path, pages, description=text, metadata=None, photometric="minisblack")


def test_planes_are_ordinary_runs_and_empty_ones_lose_nothing():
    frames = np.array([plane(0, brightness=0), plane(1), np.full_like(plane(1), 7)])
    pixels = "DimensionOrder='XYZCT' SizeZ='27' PhysicalSizeX='0.085' PhysicalSizeZ='0.125'"
    channel, lens = "<Channel EmissionWavelength='520'/>", "<Objective ID='a' LensNA='1.4'/>"
    write_ome("<b>.tif", frames.reshape(27, 40, 48), pixels, channel, lens)
    said = run(f"sim '<b>.tif' {QUICK} --out out", ranks=2).stderr
    assert "as 3 planes of 9" in said and "--na 1.4 --wavelength 520 --pixel-size 85" in said
    assert "Plane 0: No pattern was found, so the patterns are those of plane 1" in said
    assert "Plane 2: It is left NaN" in said

    np.save("one.npy", frames[1])
    run(f"sim one.npy {OPTICS} {QUICK} --out one")
    mean, std = read("out", "mean", "std")
    assert mean.shape == std.shape == (3, 80, 96) and np.isnan(mean[2]).all()
    assert mean[0].mean() == pytest.approx(100, abs=2)
    assert mean[1] == pytest.approx(read("one", "mean"), abs=0.1)
    assert np.array_equal(std[1], read("out/plane-001", "std"))
    assert summary("out")["planes"][1]["resolution"] == pytest.approx(summary("one")["resolution"], rel=1e-4)
    assert [entry["folder"] for entry in summary("out")["planes"]] == ["plane-000", "plane-001", None]
    with tifffile.TiffFile("out/mean.tif") as file:
        assert np.array_equal(file.asarray(), mean.astype(np.float32), equal_nan=True)
        assert file.imagej_metadata["spacing"] == 0.125
        assert np.divide(*file.pages[0].tags["XResolution"].value) == pytest.approx(1 / 0.0425)
    page = Path("out/report.html").read_text()
    assert "href='plane-001/report.html'" in page and "plane-002" not in page and "<b>.tif" not in page
    run("report out")
    assert Path("out/report.html").read_text() == page


def test_stopping_resuming_and_replacing():
    write_patterns("patterns.txt")
    np.save("frames.npy", np.array([plane(seed, (12, 16)) for seed in range(2)]))
    words = f"sim frames.npy {KNOWN} --out out"
    assert "0 of the 2 planes" in run(f"{words} --time-limit 0.001", status=75).stderr
    refused(words, "--resume")
    assert "1 of the 2 planes" in run(f"{words} --resume --time-limit 0.001", status=75).stderr
    written = Path("out/plane-000/result.h5").stat().st_mtime_ns
    run(f"{words} --resume")
    assert Path("out/plane-000/result.h5").stat().st_mtime_ns == written
    refused(f"{words} --resume --prior laplacian", "from another run", "--prior")
    run(f"{words} --resume --sweeps 3")
    assert summary("out/plane-001")["resumed_from"] == 2
    run(f"{words} --seed 1 --overwrite --time-limit 0.001", status=75)
    run(f"{words} --seed 1 --resume")
    assert summary("out/plane-001")["resumed_from"] == 0


@pytest.mark.parametrize(
    ("axes", "order", "pages"),
    [
        ("SizeZ='18' DimensionOrder='XYCZT'", "angle", [3, 4, 5, 9, 10, 11, 15, 16, 17]),
        ("SizeZ='2' SizeT='9' DimensionOrder='XYCZT'", "plane", range(1, 18, 2)),
        ("SizeZ='2' SizeT='9' DimensionOrder='XYCTZ'", "plane", range(9, 18)),
    ],
)
def test_frames_and_masks_follow_the_order(axes, order, pages):
    write_patterns("patterns.txt")
    rng, pages = np.random.default_rng(0), list(pages)
    frames, masks = rng.normal(100, 5, (18, 12, 16)), rng.random((18, 12, 16)) < 0.95
    write_ome("frames.tif", frames, axes)
    np.save("masks.npy", masks)
    said = run(f"sim frames.tif {KNOWN} --mask masks.npy --slowest {order} --plane 1 --out out").stderr
    assert f"is frames {', '.join(map(str, pages))}." in said
    assert read("out", "frame") == pytest.approx(np.average(frames[pages], 0, masks[pages]), rel=1e-6)


def test_the_optics_are_those_of_the_channel_and_the_objective_in_use():
    write_patterns("patterns.txt")
    write_ome(
        "frames.tif",
        np.repeat(plane(0, (12, 16)), 2, axis=0),
        "DimensionOrder='XYCZT' SizeC='2' SizeT='9' PhysicalSizeX='85' PhysicalSizeXUnit='nm'",
        "<Channel EmissionWavelength='450'/><Channel EmissionWavelength='0.52' EmissionWavelengthUnit='um'/>",
        "<Objective ID='a' LensNA='0.3'/><Objective ID='b' LensNA='1.4'/>",
        "<ObjectiveSettings ID='b'/>",
    )
    words = "sim frames.tif[1] --patterns patterns.txt --sweeps 2 --out out"
    assert "--wavelength 520 --pixel-size 85." in run(f"{words} --na 1.3").stderr
    assert "OME" not in run(f"{words} --resume {OPTICS} --na 1.3").stderr
    refused(f"{words} --resume", "--na changed from 1.3 to 1.4")
    refused(f"{words} --pixel-size 6500", "cutoff", "frames.tif[1] give --na 1.4 --wavelength 520")


@pytest.mark.parametrize(
    ("count", "words", "phrase"),
    [
        (15, "", "make 9 frames, but there are 15"),
        (18, "--plane 2", "--plane 2"),
        (18, "--slowest angle --fastest angle", "--fastest angle"),
        (18, "--sweeps 0", "--sweeps 0"),
        (18, "", "none of the 2 planes"),
    ],
)
def test_refusals(count, words, phrase):
    np.save("frames.npy", np.random.default_rng(0).normal(100, 5, (count, 24, 24)))
    refused(f"sim frames.npy {OPTICS} {words} --out out", phrase, ranks=2 if "none" in phrase else 1)
    assert not Path("out").exists()
