"""Runs the benchmark's cases, each in an empty folder, and prints their rows. jobs/benchmark calls it."""

import contextlib
import importlib
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import own
from bench import Bench, Row

Case = Callable[[Bench], list[Row]]


def imported(module: str, name: str) -> Case:
    """A case that is imported when it runs, so that the others need none of its packages."""
    return lambda bench: list(getattr(importlib.import_module(module), name)(bench))


def gstools(bench: Bench) -> list[Row]:
    script = Path(__file__).resolve().with_name("gstools_peer.py")
    said = subprocess.check_output([sys.executable, script, bench.build / "pofield"], text=True)
    return [Row("A 1024² field given 2,000 points, against GSTools", "; ".join(said.splitlines()))]


CASES: dict[str, Case] = {
    "answer": imported("real", "answer"),
    "periodic": own.periodic,
    "open": own.open_borders,
    "python": imported("python_call", "against_the_command"),
    "cuqipy": imported("cuqipy_peer", "cuqipy"),
    "nifty": imported("nifty_peer", "against_nifty"),
    "plain": own.plain,
    "skimage": imported("skimage_peer", "scikit_image"),
    "marginal": own.marginal,
    "probav": own.probav,
    "gstools": gstools,
    "maps": imported("maps", "public"),
    "wiener": imported("microscopy", "against_wiener"),
    "kriging": imported("maps", "against_gstools"),
}
ON_REQUEST: dict[str, Case] = {
    "choices": imported("choices", "choices"),
    "passes": imported("real", "passes"),
    "photographs": imported("real", "photographs"),
    "drizzle": imported("drizzle_peer", "drizzle"),
    "turned": imported("turned", "turned"),
    "million": imported("maps", "large"),
    "intervals": imported("maps", "intervals"),
    "sizes": imported("sizes", "sizes"),
    "steps": imported("sizes", "steps"),
}


def main(build: str, *names: str) -> None:
    bench = Bench(Path(build).resolve())
    known = CASES | ON_REQUEST
    if unknown := set(names) - set(known):
        raise SystemExit(f"benchmark: no case {', '.join(unknown)}; there are {', '.join(known)}")
    print("| Case | Measured |\n|---|---|")
    for name in names or CASES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            for row in known[name](bench):
                print(f"| {row.case} | {row.measured} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
