"""The calls. Each makes its arguments into settings, and leaves their meaning to the program."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any, Literal

import numpy as np

from pofield._arrays import as_table, column_names, is_pandas
from pofield._inputs import Slab, as_input
from pofield._job import Job, Shown, team_of
from pofield._native import Communicator
from pofield._options import (
    Setting,
    documented,
    files,
    is_path,
    is_word,
    natural_order,
    settings,
    spell,
    word,
)
from pofield._result import Result, Simulation


@dataclass(frozen=True, eq=False)
class Term:
    """States that matrix @ x ~ N(mean, 1 / (precision * weights)).

    Parameters
    ----------
    matrix : a dense or sparse matrix, a LinearOperator with `matvec` and `rmatvec`, a path, or "identity"
    precision : a number, or "unknown" to have it sampled; that of the k-th term is then `gamma_k`, from 1
    mean : a number, or a value for each row; NaN or a mask marks a missing row
    weights : a value for each row; zero marks a missing row
    prior : the shape and the rate of an unknown precision's Gamma prior, in place of Jeffreys'
    rank : that of a prior whose precision is unknown and whose rows are dependent, such as N - 1 for the
        differences between N pixels
    """

    matrix: Any = "identity"
    precision: float | str = 1
    mean: Any = None
    weights: Any = None
    prior: tuple[float, float] | None = None
    rank: int | None = None


def _terms(terms: Term | Iterable[Term]) -> Iterator[Setting]:
    for number, term in enumerate(terms if isinstance(terms, Iterable) else [terms], 1):
        if not isinstance(term, Term):
            raise ValueError(f"term {number} is a {type(term).__name__}; give a list of pofield.Term")
        pairs = []
        for key, value in vars(term).items():
            title = f"<{key} of term {number}>"
            if value is None:
                continue
            if key == "weights" and is_word(value) and not is_path(value):
                raise ValueError(f"{title} is one number; give that as the precision")
            if key in ("matrix", "mean", "weights") and not is_word(value):
                yield as_input(title, title, value, "matrix" if key == "matrix" else "vector")
                value = title
            parts = value if key == "prior" and np.iterable(value) and not is_word(value) else [value]
            pairs.append(f"{key}={':'.join(spell(title, part) for part in parts)}")
        yield word("term", "a term", ",".join(pairs))


def _sample(
    command: str,
    given: Iterable[Setting],
    comm: Communicator | None,
    progress: Shown,
    options: dict[str, Any],
) -> Result:
    """Samples that are kept in memory must be counted beforehand, so they leave `sweeps` to the program."""
    counted = options.get("keep_every") is not None and options.get("out") is None
    if options.get("sweeps") is None and not counted:
        options["sweeps"] = "auto"
    return Job(command, chain(given, settings(command, options)), team_of(comm), progress).sample()


def _inputs(title: str, value: Any, form: str = "array") -> Iterable[Setting]:
    return () if value is None else files("input", title, value, form)


def _frames(frames: Any, options: dict[str, Any]) -> Iterator[Setting]:
    """A job sorts its files, which must not part a frame from its row of an array."""
    frames = list(frames) if isinstance(frames, Iterator) else frames
    paths = [item for item in frames if is_path(item)] if isinstance(frames, list | tuple) else []
    if paths and len(paths) < len(frames):
        raise ValueError("`frames` mixes paths with arrays; give one kind")
    for name, axes in ("shifts", 1), ("patterns", 1), ("mask", 3), ("flags", 3), ("weights", 3):
        value = options.get(name)
        stacked = getattr(value, "ndim", 0) >= axes or (axes == 1 and not (value is None or is_word(value)))
        if stacked and paths != sorted(paths, key=natural_order):
            raise ValueError(
                f"`frames` are taken in natural order (f2 before f10); list them and `{name}` in that order"
            )
    yield from _inputs("`frames`", frames)


def _map(value: Any) -> Iterator[Setting]:
    names = column_names(as_table(value.values if isinstance(value, Slab) else value)) or []
    if any(isinstance(name, str) for name in names):
        raise ValueError("`map` has named columns; give a table as `points`, or a raster as a plain array")
    yield from _inputs("`map`", value)


@documented("sr")
def sr(
    frames: Any = None, *, comm: Communicator | None = None, progress: Shown = None, **options: Any
) -> Result:
    """Super-resolves frames of one scene into an image with error bars.

    `frames` is an array of (frame, row, column[, colour]), one image, a list of images or of paths, a
    folder, or a pattern such as "night/*.fits". NaN or a mask marks a missing pixel.
    """
    if isinstance(frames, int):  # the option of that name
        frames, options["frames"] = None, frames
    return _sample("sr", _frames(frames, options), comm, progress, options)


@documented("field")
def field(
    map: Any = None, *, comm: Communicator | None = None, progress: Shown = None, **options: Any
) -> Result:
    """Maps a survey, or fills the gaps of a raster, with error bars; or draws free Matern fields.

    `map` is an array or a path, in which NaN or a mask marks a gap. `points` and `at` are data frames,
    astropy tables, structured arrays, dicts of columns or paths; a plain array has the columns y, x, value.
    The result's `predictions` are for the sites of `at`.
    """
    result = _sample("field", _map(map), comm, progress, options)
    if is_pandas(options.get("at")):
        result._sites = options["at"].copy()
    return result


@documented("sample")
def sample(
    terms: Term | Iterable[Term] = (),
    *,
    comm: Communicator | None = None,
    progress: Shown = None,
    **options: Any,
) -> Result:
    """Samples any Gaussian, stated by a list of Term, by a `precision_matrix`, or by both."""
    return _sample("sample", _terms(terms), comm, progress, options)


@documented("sim")
def sim(frames: Any, *, comm: Communicator | None = None, progress: Shown = None, **options: Any) -> Result:
    """Reconstructs structured-illumination frames into a twice-finer image with error bars.

    `frames` are given as to `sr`. A stack of several planes needs `out`, or `plane` to choose one.
    """
    return _sample("sim", _frames(frames, options), comm, progress, options)


@documented("scatter")
def scatter(
    readings: Any, *, comm: Communicator | None = None, progress: Shown = None, **options: Any
) -> Result:
    """Maps a permittivity, with error bars, from scattered microwaves.

    `readings` is a path, or an array with the columns of that file.
    """
    return _sample("scatter", _inputs("`readings`", readings, "table"), comm, progress, options)


@documented("simulate", "simulate sim", "simulate scatter")
def simulate(
    scene: Any = None,
    *,
    kind: Literal["sr", "sim", "scatter"] = "sr",
    comm: Communicator | None = None,
    progress: Shown = False,
    **options: Any,
) -> Simulation:
    """Makes noisy data for `sr`, `sim` or `scatter`, as `kind` says, from an image or a built-in scene."""
    if isinstance(scene, str) and scene in ("sim", "scatter") and not os.path.exists(scene):
        scene, kind = None, "sim" if scene == "sim" else "scatter"  # as the command is written
    if kind not in ("sr", "sim", "scatter"):
        raise ValueError(f"`kind` {kind}: give one of sr|sim|scatter")
    command, team, temporary = "simulate" if kind == "sr" else f"simulate {kind}", team_of(comm), None
    if options.get("out") is None:
        temporary = tempfile.mkdtemp(prefix="pofield-") if team.rank == 0 else None
        options["out"] = os.path.join(team.allgather(temporary)[0], "simulation")
    try:
        job = Job(command, chain(_inputs("`scene`", scene), settings(command, options)), team, progress)
        job.run()
        return team.together(lambda: Simulation(job.words["out"], kind == "scatter", temporary))
    except BaseException:
        if temporary:
            shutil.rmtree(temporary, ignore_errors=True)
        raise


def open(folder: str | os.PathLike[str]) -> Result:
    """Opens the folder of any finished run. Its arrays are read when they are used."""
    return Result._open(spell("`folder`", folder))
