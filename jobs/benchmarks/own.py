"""The cases that need no peer."""

import json
import os
import statistics
import time
from pathlib import Path

from bench import PAPER, ROUNDS, Bench, Row, Summary, require_agreement, samples_a_second, samples_a_sweep


def against_the_fft(bench: Bench, side: int, options: str) -> tuple[float, float, float, Summary]:
    """Medians over alternating runs: FFT pairs a sweep, the gain of 2 ranks, seconds a sweep; and one run."""
    pairs, ones, twos = [], [], []
    for _ in range(ROUNDS):
        pairs.append(bench.fft_pair(side))
        alone = bench.sample(f"{options} -log_view")
        ones.append(alone["seconds_per_sweep"])
        twos.append(bench.sample(options, ranks=2)["seconds_per_sweep"])
    pair, one, two = map(statistics.median, (pairs, ones, twos))
    return one / pair, one / two, one, alone


def events(log: str, stage: str) -> dict[str, tuple[int, float]]:
    """The count and the seconds of each event in one stage of -log_view."""
    lines = log.split(f": {stage}\n\n")[1].split("\n\n")[0].splitlines()
    return {line[:16].strip(): (int(line[16:].split()[0]), float(line[16:].split()[2])) for line in lines}


def profile(run: Summary) -> str:
    loop = run["sweeps"] * run["seconds_per_sweep"]
    taken = {name: total / loop for name, (_, total) in events(run["log"], "Sweeps").items()}
    parts = {name: share for name, share in taken.items() if name.startswith("Pof")}
    parts["PETSc's vector operations"] = sum(share for name, share in taken.items() if name.startswith("Vec"))
    parts |= {name: taken[name] for name in ("KSPSolve", "MatMult", "gamma_n", "gamma_x")}
    return ", ".join(
        f"{name} {share:.0%}" for name, share in sorted(parts.items(), key=lambda part: -part[1])
    )


def periodic(bench: Bench) -> list[Row]:
    bench.simulate(f"--size 2048x2048 {PAPER}")
    rows = []
    for solver, name in (("global", "the default solver"), ("tiles", "`--solver tiles`")):
        cost, gain, seconds, run = against_the_fft(bench, 2048, f"--sweeps 45 --burn-in 5 --solver {solver}")
        rows += [
            Row(
                f"Paper's model, 2048², {name}, one rank",
                f"{cost:.1f} FFT pairs a sweep ({seconds * 1e3:.0f} ms)",
            ),
            Row("The same, 2 ranks", f"{gain:.2f} times one rank"),
            Row("Its profile", profile(run)),
        ]
    return rows


def open_borders(bench: Bench) -> list[Row]:
    bench.simulate("--size 2048x2048 --frames 5 --psf gaussian:1")
    cost, gain, seconds, run = against_the_fft(bench, 2048, "--sweeps 30 --burn-in 15")
    return [
        Row("Open borders, 2048², one rank", f"{cost:.0f} FFT pairs a sweep ({seconds * 1e3:.0f} ms)"),
        Row("Its set-up", f"{run['setup_seconds'] / seconds:.1f} sweeps' time"),
        Row("The same, 2 ranks", f"{gain:.2f} times one rank"),
        Row("Its profile", profile(run)),
    ]


def plain(bench: Bench) -> list[Row]:
    bench.simulate(f"--size 256x256 {PAPER}")
    ours, theirs = (
        bench.sample("--sweeps 5000 --burn-in 100"),
        bench.sample("--sweeps 500 --precondition none"),
    )
    means = require_agreement("gamma_x", ours, theirs["gamma_x"]["mean"])
    ratio = samples_a_second(ours) / samples_a_second(theirs)
    times = theirs["seconds_per_sweep"] / ours["seconds_per_sweep"]
    measured = f"{ratio:.0f} times the effective samples a second; {times:.0f} times a sweep; γx {means}"
    return [Row("Paper's experiment, against `--precondition none`", measured)]


def marginal(bench: Bench) -> list[Row]:
    bench.simulate(
        "--size 256x256 --frames 2 --psf gaussian:2 --gamma-n 0.1111 --boundary periodic --pixel point"
    )
    ours, gibbs = bench.sample("--sweeps 3000 --hyper marginal"), bench.sample("--sweeps 20000")
    means = require_agreement("gamma_x", ours, gibbs["gamma_x"]["mean"])
    measured = (
        f"{samples_a_second(ours) / samples_a_second(gibbs):.0f} times the effective samples a second, at "
        f"{1 / samples_a_sweep(ours):.1f} sweeps each against {1 / samples_a_sweep(gibbs):.0f}; γx {means}"
    )
    return [Row("Two frames, blur 2 px, noise sd 3: `--hyper marginal` against Gibbs", measured)]


def probav(bench: Bench) -> list[Row]:
    case, folder = (
        "PROBA-V, 17 passes, `--model basic`, 120 sweeps, 2 ranks",
        Path(os.environ["POFIELD_DATA"], "probav/RED_imgset0000"),
    )
    if not folder.exists():
        return [Row(case, "skipped: set POFIELD_DATA")]
    frames, masks = ([str(path) for path in sorted(folder.glob(pattern))] for pattern in ("LR*", "QM*"))
    options = (
        "--model basic --factor 3 --psf gaussian:1 --reference median "
        "--noise per-frame --offsets per-frame --sweeps 120"
    )
    began = time.monotonic()
    bench.call(
        ["sr", *frames, "--mask", *masks, *options.split(), "--burn-in", "40", "--out", "probav"], ranks=2
    )
    steps = json.loads(Path("probav/summary.json").read_text())["iterations_mean"]
    return [Row(case, f"{time.monotonic() - began:.0f} s, at {steps:.1f} CG steps")]
