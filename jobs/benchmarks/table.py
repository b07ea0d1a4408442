"""Runs the benchmark's cases, each in an empty folder, and prints their rows. jobs/benchmark calls it."""

import contextlib
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import own
from bench import Bench, Row
from choices import choices
from cuqipy_peer import cuqipy
from skimage_peer import scikit_image


def gstools(bench: Bench) -> list[Row]:
    script = Path(__file__).resolve().with_name("gstools_peer.py")
    said = subprocess.check_output([sys.executable, script, bench.build / "pofield"], text=True)
    return [Row("A 1024² field given 2,000 points, against GSTools", "; ".join(said.splitlines()), "20")]


CASES: dict[str, Callable[[Bench], list[Row]]] = {
    "periodic": own.periodic,
    "open": own.open_borders,
    "cuqipy": cuqipy,
    "plain": own.plain,
    "skimage": scikit_image,
    "marginal": own.marginal,
    "probav": own.probav,
    "gstools": gstools,
    "choices": choices,
}


def main(build: str, *names: str) -> None:
    bench = Bench(Path(build).resolve())
    if unknown := set(names) - set(CASES):
        raise SystemExit(f"benchmark: no case {', '.join(unknown)}; there are {', '.join(CASES)}")
    print("| Case | Measured | Target |\n|---|---|---|")
    for name in names or [name for name in CASES if name != "choices"]:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            for row in CASES[name](bench):
                print(f"| {row.case} | {row.measured} | {row.target} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
