"""pofield scatter and its simulator as a user runs them, against the series solution for a cylinder."""

from pathlib import Path

import numpy as np
import pytest
from program import public_data, read, refused, run, summary
from scipy.special import h2vp, hankel2, jv, jvp

SMALL = "scatter data.txt --geometry ring.csv --extent 0.08 --size 7x9"
CENTRE, RADIUS = 0.008 + 0.012j, 0.015


def ring(count, radius):
    return radius * np.exp(2j * np.pi * np.arange(count) / count)


def series(gigahertz, source, receiver, permittivity):
    """The incident and scattered fields of a line source, varying as exp(+i omega t)."""
    k, n = 2 * np.pi * gigahertz[:, None] / 0.299792458, np.arange(-12, 13)
    index, out = np.sqrt(permittivity + 0j), k * RADIUS
    value, slope = jv(n, index * out), index * jvp(n, index * out)
    share = (slope * jv(n, out) - value * jvp(n, out)) / (value * h2vp(n, out) - slope * hankel2(n, out))
    a, b = source[:, None] - CENTRE, receiver[:, None] - CENTRE
    terms = share * hankel2(n, k * abs(a)) * hankel2(n, k * abs(b)) * np.exp(1j * n * np.angle(b / a))
    return hankel2(0, k[:, 0] * abs(source - receiver)), terms.sum(1)


def measure(pairs, sources, receivers, frequencies, permittivity=2, name="data.txt"):
    """A file of the series solution, with a gain of its own for each view, and errors of about a tenth."""
    rng = np.random.default_rng(0)
    rows = np.array([(v + 1, r + 1, f) for v, r in pairs for f in frequencies])
    view, receiver = rows[:, :2].T.astype(int) - 1
    incident, scattered = series(rows[:, 2], sources[view], receivers[receiver], permittivity)
    gains, errors = rng.normal(size=(2, len(sources), 2)) @ [1, 1j]
    noise = 0.02 * scattered.std() * (rng.normal(size=(len(rows), 2)) @ [1, 1j])
    total = incident + scattered * (1 + 0.07 * errors[view]) + noise
    table = np.c_[rows, (gains[view, None] * np.c_[total, incident]).view(float)]
    np.savetxt(name, table)
    return table


def write_antennas(antennas, name="ring.csv"):
    np.savetxt(name, np.c_[antennas.real, antennas.imag], delimiter=",", header="x,y", comments="")


@pytest.fixture
def table():
    """Four views, which leave the last of three ranks without any."""
    antennas = ring(11, 0.3)
    write_antennas(antennas)
    return measure([(v, r) for v in (0, 3, 5, 8) for r in range(11) if r != v], antennas, antennas, (2, 3))


def regions(folder, centre=CENTRE, name="mean"):
    field, x, y = read(folder, name, "x", "y")
    distance = abs(x + 1j * y[:, None] - centre)
    return field[distance < 0.009].mean(), field[distance > 0.025]


@pytest.mark.parametrize(
    "geometry, sources, receivers, count, size, loss, ranks",
    [
        ("fresnel-2001", ring(36, 0.72), ring(72, 0.76), 36 * 49, "24x24", 0, 1),
        ("fresnel-2005", ring(8, 1.67), ring(360, 1.67), 8 * 241, "21x35", 1, 2),
        ("ring.csv", ring(4, 0.06), ring(4, 0.06), 4 * 3, "31x25", 0, 3),
    ],
    ids=["2001", "2005, lossy", "near antennas"],
)
def test_the_forward_model_is_within_3_percent(geometry, sources, receivers, count, size, loss, ranks):
    write_antennas(sources)
    run(
        f"simulate scatter --geometry {geometry} --rod 0.008,0.012,0.015,3,{loss} --frequencies 4,2 "
        f"--extent 0.06 --size {size} --noise 0 --gain-error 0",
        ranks,
    )
    rows = np.loadtxt("scattered.txt")
    for gigahertz in (2, 4):
        own = rows[rows[:, 2] == gigahertz]
        assert len(own) == count
        view, receiver = own[:250, :2].T.astype(int) - 1
        total, incident = own[:250, 3:].copy().view(complex).T
        line, scattered = series(own[:250, 2], sources[view], receivers[receiver], 3 - 1j * loss)
        exact = scattered * incident / line
        assert np.linalg.norm(total - incident - exact) < 0.03 * np.linalg.norm(exact)


def test_simulated_errors_have_the_stated_sizes():
    def scattered(options):
        run(f"simulate scatter --size 8x8 --frequencies 1,2 {options}")
        return (np.loadtxt("scattered.txt")[:, 3:] @ [1, 1j, -1, -1j]).reshape(2, 36, 49)

    clean = scattered("--noise 0 --gain-error 0")
    noise = scattered("--noise 0.2 --gain-error 0") - clean
    gains = scattered("--noise 0 --gain-error 0.1") / clean
    assert np.linalg.norm(noise, axis=(1, 2)) / np.linalg.norm(clean, axis=(1, 2)) == pytest.approx(0.2, 0.05)
    assert gains.std(2).max() < 1e-5
    assert gains.std() == pytest.approx(0.1, 0.2)


@pytest.mark.parametrize("views", [8, 18])
def test_a_lossy_rod_is_found_in_the_2005_layouts(views):
    pairs = [(v, (360 // views * v + a) % 360) for v in range(views) for a in range(60, 301, 20)]
    measure(pairs, ring(views, 1.67), ring(360, 1.67), (4,), 2 - 0.6j)
    run("scatter data.txt --geometry fresnel-2005 --extent 0.08 --size 11x11 --contrast complex --sweeps 60")
    (rod, air), (loss, _) = regions("pofield-out"), regions("pofield-out", name="loss/mean")
    assert rod == pytest.approx(2, abs=0.25) and loss == pytest.approx(0.6, abs=0.2)
    assert abs(air - 1).mean() < 0.1
    assert summary("pofield-out")["misfit"][0] < 0.2
    assert summary("pofield-out")["solver"] == "global"


def test_the_measured_rod_is_found():
    rows = np.loadtxt(public_data("fresnel/dielTM_dec8f.txt"))
    np.savetxt("six.txt", rows[rows[:, 0] % 6 == 1])
    run("scatter six.txt --geometry fresnel-2001 --frequencies 2,3 --extent 0.1 --size 13x13 --sweeps 60")
    rod, air = regions("pofield-out", 0.001 + 0.026j)
    assert 2.4 < rod < 4 and abs(air - 1).mean() < 0.15


@pytest.mark.parametrize(
    "model",
    [
        "--contrast complex --prior tv --tolerance 1e-11",
        "--prior log-erf --tolerance 1e-11",
        "--contrast complex",
    ],
)
def test_one_chain_on_any_ranks_and_across_a_resume(table, model):
    command = f"{SMALL} {model} --burn-in 2"
    names = "mean", "std", "chains/gamma_w", "chains/gamma_x"
    run(f"{command} --sweeps 6 --out whole")
    run(f"{command} --sweeps 3 --out parts", ranks=3)
    run(f"{command} --sweeps 6 --out parts --resume", ranks=2)
    assert summary("parts")["resumed_from"] == 3
    for whole, parts in zip(read("whole", *names), read("parts", *names), strict=True):
        np.testing.assert_allclose(parts, whole, rtol=1e-5)


@pytest.mark.parametrize("model", ["basic", "adaptive"])
def test_a_resumed_run_is_exact_and_refuses_other_input(table, model):
    run(f"{SMALL} --model {model} --sweeps 8 --burn-in 4 --out whole")
    run(f"{SMALL} --model {model} --sweeps 5 --burn-in 4")
    resume = f"{SMALL} --sweeps 8 --resume"
    refused(f"{resume} --frequencies 2", "--frequencies")
    write_antennas(ring(11, 0.31), "wider.csv")
    refused(resume.replace("ring.csv", "wider.csv"), "--geometry")
    table[7, 3] *= 1.001
    np.savetxt("changed.txt", table)
    refused(resume.replace("data.txt", "changed.txt"), "the measurements")
    run(resume)
    np.testing.assert_array_equal(read("pofield-out", "mean"), read("whole", "mean"))


def test_chains_and_held_precisions(table):
    run(f"{SMALL} --chains 2 --sweeps 4 --gamma-n 900 --gamma-w 30 --gamma-x 7 --keep-every 1", ranks=2)
    for name, value, shape in ("n", 900, (2, 4, 2)), ("w", 30, (2, 4, 2)), ("x", 7, (2, 4)):
        np.testing.assert_array_equal(read("pofield-out", f"chains/gamma_{name}"), np.full(shape, value))
    samples, mean = read("pofield-out", "samples", "mean")
    np.testing.assert_allclose(samples.mean(0), mean)
    assert samples.shape == (8, 7, 9) and not np.allclose(samples[:4], samples[4:])


def test_a_poor_fit_and_coarse_cells_are_reported(table):
    run("scatter data.txt --geometry ring.csv --extent 0.2 --size 7x9 --sweeps 1 --model basic")
    warnings = " ".join(summary("pofield-out")["warnings"])
    assert "unexplained" in warnings and "Raise --size" in warnings


def test_headers_row_order_and_other_frequencies_change_nothing(table):
    run(f"{SMALL} --sweeps 2 --out plain")
    header = "Measured on 16/9/1999\nFrequencies: 3 (1, 2, 3 GHz)\n\n4 views, 10 receivers for each view"
    np.savetxt("data.txt", np.r_[table[::-1], [[1, 2, 1, 0, 0, 0, 0]]], header=header, newline="\r\n")
    antennas = np.loadtxt("ring.csv", delimiter=",", skiprows=1)
    np.savetxt("ring.csv", np.c_[1:12, antennas[:, ::-1]], header="antenna y x")
    run(f"{SMALL} --sweeps 2 --frequencies 3,2 --out dressed")
    np.testing.assert_array_equal(read("dressed", "mean"), read("plain", "mean"))


@pytest.mark.parametrize(
    "place, value, phrase",
    [
        (np.s_[2, 0], 1.5, "line 3: the view is 1.5"),
        (np.s_[2, 1], 12, "line 3 has view 1 and receiver 12"),
        (np.s_[2, 1], 1, "line 3: in this --geometry, receiver 1 is too near"),
        (np.s_[2, 1], 2, "lines 1 and 3 both hold"),
        (np.s_[2, 2], 0, "line 3: the frequency is 0"),
        (np.s_[2, 2], 3e9, "over half a wavelength"),
        (np.s_[:, 5:], 0, "too weak to calibrate"),
        (np.s_[:, 3:], 1, "nothing scatters"),
    ],
)
def test_bad_readings(table, place, value, phrase):
    table[place] = value
    np.savetxt("data.txt", table)
    refused(SMALL, phrase)


def test_a_header_with_the_fields_swapped_is_refused(table):
    names = "view receiver ghz re_incident im_incident re_total im_total"
    np.savetxt("data.txt", table[:, [0, 1, 2, 5, 6, 3, 4]], header=names, comments="")
    refused(SMALL, "must come before the incident field")


@pytest.mark.parametrize(
    "command, phrase",
    [
        ("scatter data.txt", "needs --geometry"),
        ("scatter data.txt --geometry fresnel-2002", "give fresnel-2001"),
        ("scatter data.txt --geometry fresnel-2001", "too near the source"),
        ("scatter ring.csv --geometry ring.csv", "has 2 columns, not 7"),
        ("scatter data.txt --geometry data.txt", "give x and y"),
        ("scatter data.txt --geometry ring.csv --extent 15", "takes in the antenna"),
        ("scatter data.txt --geometry ring.csv --size 32x8", "neither above twice"),
        (f"{SMALL} --frequencies 2,5", "nothing at 5 GHz; it holds 2,3"),
        (f"{SMALL} --gamma-b 1", "log-erf"),
        (f"{SMALL} --model adaptive --gamma-w 3", "belongs to --model basic"),
        ("simulate scatter --rod 0.07,0,0.01,2", "outside the square"),
        ("simulate scatter --out data.txt", "is not a simulation"),
    ],
)
def test_bad_options(table, command, phrase):
    refused(command, phrase)
    assert not Path("pofield-out").exists()
    np.testing.assert_array_equal(np.loadtxt("data.txt"), table)
