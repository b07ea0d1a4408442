"""A table of patterns is read by its header, or refused where it is in doubt."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from program import refused, run

PATTERNS = np.array(
    [[0.39, 0.08, 0, 0, 1], [0.39, 0.08, 0.5, 0.9, 1], [0.13, 0.38, 2, 0.8, 1], [-0.26, 0.3, 7, 0.7, 1]]
)
COMMAND = "simulate sim --size 16x16 --patterns"


def save(header, line):
    rows = [
        line.format(y=y, x=x, rad=phase, deg=np.degrees(phase), m=depth, k=k, back=9 - k)
        for k, (y, x, phase, depth, _) in enumerate(PATTERNS)
    ]
    Path("p.txt").write_text("\n".join([header, *rows]), encoding="utf-8")


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("Patterns of the day\n# known phase and depth", "{y} {x} {rad} {m}"),
        ("gain,Modulation depth,phase,kx,ky", "1,{m},{rad},{x},{y}"),
        ("frame;carrier column;carrier row;Phase [°];depth;note", "{k};{x};{y};{deg};{m};fine"),
        ("# fx fy phase (degrees) m", "{x} {y} {deg} {m}"),
        ("ky,kx,phase,depth\n1/px,1/px,deg,", "{y},{x},{deg},{m}"),
        ("phase_rad\tk_x (cycles/pixel)\tk_y (cycles/pixel)\tcontrast", "{rad}\t{x}\t{y}\t{m}"),
    ],
)
def test_ways_to_write_the_same_patterns(header, line):
    save(header, line)
    run(f"{COMMAND} p.txt")
    with h5py.File("frames.h5") as file:
        np.testing.assert_allclose(file["patterns"], PATTERNS, rtol=1e-14)


@pytest.mark.parametrize(
    ("header", "line", "phrase"),
    [
        ("", "{y} {x} {deg} {m}", "look like degrees"),
        ("ky,kx,phase,depth", "{y},{x},15,{m}", "look like degrees"),
        ("angle,period,phase,depth", "{y},{x},{rad},{m}", '"angle", which is unknown'),
        ("ky,kx,phase,gain", "{y},{x},{rad},{m}", "no column for depth"),
        ("ky,kx,phase (turns),depth", "{y},{x},{rad},{m}", "in deg or in rad"),
        ("ky (1/um),kx (1/um),phase,depth", "{y},{x},{rad},{m}", "in cycles a pixel"),
        ("ky,kx,phase,phi,depth", "{y},{x},{rad},1,{m}", "two columns"),
        ("frame,ky,kx,phase,depth", "{back},{y},{x},{rad},{m}", "line 3 is out of order"),
    ],
)
def test_what_is_in_doubt_is_refused(header, line, phrase):
    save(header, line)
    refused(f"{COMMAND} p.txt", "--patterns p.txt", phrase)


def test_an_array_in_degrees_is_refused():
    np.save("p.npy", PATTERNS * [1, 1, 180 / np.pi, 1, 1])
    refused(f"{COMMAND} p.npy", "p.npy", "give them in radians")
