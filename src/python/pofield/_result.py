"""What a call returns."""

import ctypes
import html
import json
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pofield._native import Doubles, Team, library
from pofield._session import Session
from pofield._stored import File, StoredArray, StoredArrays

Array = Doubles | StoredArray
_PREDICTED = ("mean", "std", "predictive_std")


def slab_axis(name: str, shapes: Mapping[str, Sequence[int]]) -> int | None:
    """The axis of rows along which the ranks share a field, or a stack of fields or of frames."""
    shape, grid = list(shapes[name]), list(shapes["mean"][:2])
    if name.startswith("chains/"):
        return None
    if name in ("mean", "std") or (name != "samples" and len(grid) == 2 and shape[:2] == grid):
        return 0
    return 1 if name == "samples" or ("/" in name and len(shape) > 2) else None


class _Arrays:
    """Each array is an attribute too."""

    arrays: Mapping[str, Array]

    def __getattr__(self, name: str) -> Any:
        arrays = self.__dict__.get("arrays", {})
        if name not in arrays:
            raise AttributeError(f"there is no array {name}; there are {', '.join(arrays)}")
        return arrays[name]

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrays)

    def keys(self) -> list[str]:
        return list(self.arrays)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *filter(str.isidentifier, self.arrays)]


class Result(_Arrays):
    """The outcome of a run.

    Attributes
    ----------
    mean, std : the estimate and its error bars
    arrays : all that result.h5 would hold, by name; `result.samples` and `result["loss/mean"]` work too
    summary : the run in numbers, as in summary.json
    settings : every option that the run had
    folder : where the run wrote, if it was given `out`
    rows : after a call with a Slab, the rows of the field that this rank's arrays hold; otherwise None
    """

    mean: Array
    std: Array

    def __init__(
        self, summary: dict[str, Any], settings: dict[str, Any], arrays: Mapping[str, Array]
    ) -> None:
        self.summary, self.settings, self.arrays = summary, settings, arrays
        self.folder: Path | None = None
        self.rows: slice | None = None
        self._page: str | None = None
        self._sites: Any = None

    @classmethod
    def _open(cls, folder: str, team: Team | None = None) -> "Result":
        """With a team, each rank sees its own slab."""
        file = File(folder, folder=True)
        indices = {name: [range(length) for length in shape] for name, shape in file.shapes.items()}
        if "mean" not in indices:
            raise ValueError(f"{folder}/result.h5 is damaged: it has no mean")
        rows = team and team.share(file.shapes["mean"][0])
        for name, runs in indices.items():
            if team and (axis := slab_axis(name, file.shapes)) is not None:
                runs[axis] = runs[axis][team.share(len(runs[axis]))]
        result = cls(
            json.loads(Path(folder, "summary.json").read_bytes()), file.settings, StoredArrays(file, indices)
        )
        result.folder, result.rows = Path(folder).absolute(), rows
        if (page := Path(folder, "report.html")).is_file():
            result._page = page.read_text("utf-8", "replace")
        return result

    @property
    def warnings(self) -> list[str]:
        """All that the run warned of. Read them before trusting the error bars."""
        return list(self.summary.get("warnings", []))

    @property
    def chains(self) -> dict[str, Doubles]:
        """Each traced quantity as (chain, sweep[, component]), with the burn-in."""
        traces = (name for name in self.arrays if name.startswith("chains/"))
        return {name.removeprefix("chains/"): np.asarray(self.arrays[name]) for name in traces}

    @property
    def predictions(self) -> Any:
        """The `mean`, `std` and `predictive_std` at the sites of `at`: as a dict of arrays or, if `at` was a
        whole pandas data frame, as new columns in a copy of it."""
        if "predictions/mean" not in self.arrays:
            return None
        columns = {name: np.asarray(self.arrays[f"predictions/{name}"]) for name in _PREDICTED}
        if self._sites is None:
            return columns
        table = self._sites
        for name in _PREDICTED:
            free = f"input_{name}"
            while free in table.columns:
                free = f"input_{free}"
            table = table.rename(columns={name: free})
        return table.assign(**columns)

    def to_arviz(self, samples: bool = False) -> Any:
        """The chains for ArviZ: hyperparameters as the posterior, the solver's figures as its statistics, and
        the burn-in as warm-up. With `samples`, the kept fields join them as `field`, and the rest is thinned
        to match."""
        try:
            import arviz
        except ImportError:
            raise ImportError("to_arviz needs ArviZ; install it with: pip install arviz") from None
        if not self.chains:
            raise ValueError("this result has no chains; in a stack of planes, open a plane's own folder")
        if samples and "samples" not in self.arrays:
            raise ValueError("the run kept no samples; give it `keep_every`")
        burn_in, every = self.summary["burn_in"], int(self.settings["keep_every"]) if samples else 1
        groups: dict[str, dict[str, Doubles]] = {}
        for name, trace in self.chains.items():
            figures = self.summary.get(f"{name}_diagnostics", self.summary.get(name))
            group = "sample_stats"
            if isinstance(figures, dict) and "rhat" in figures:
                if name not in self.summary.get("sampled", [name]) and (trace == trace[0, 0]).all():
                    continue  # it was held fixed
                group = "posterior"
            groups.setdefault(group, {})[name] = trace[:, burn_in + every - 1 :: every]
            if burn_in:
                groups.setdefault(f"warmup_{group}", {})[name] = trace[:, :burn_in]
        if samples:
            kept = np.asarray(self.arrays["samples"])
            by_chain = kept.reshape(-1, self.summary["chains"], *kept.shape[1:]).swapaxes(0, 1)
            groups.setdefault("posterior", {})["field"] = by_chain
        convert: Any = arviz.from_dict
        old = arviz.__version__.startswith("0.")
        return convert(**groups, save_warmup=True) if old else convert(groups, save_warmup=True)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes the result, the summary and the report to a new folder, which `pofield.open` reads."""
        path = Path(folder).expanduser()
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise ValueError(f"{path} is not empty; name a new folder")
        if self.rows is not None:
            raise ValueError("this rank has only a slab of the result; give the run `out` to have it written")
        arrays = {name: np.ascontiguousarray(array, float) for name, array in self.arrays.items()}
        settings = {name: value for name, value in self.settings.items() if not name.endswith("_version")}
        contents = {"settings": settings, "arrays": {name: array.shape for name, array in arrays.items()}}
        addresses = (ctypes.c_void_p * len(arrays))(*(array.ctypes.data for array in arrays.values()))
        path.mkdir(parents=True, exist_ok=True)
        (path / "summary.json").write_text(json.dumps(self.summary, indent=2) + "\n")
        with Session():
            library.StoredCreate(os.fsencode(path), json.dumps(contents).encode(), addresses)

    def report(self) -> str:
        """The page of figures and verdicts, as HTML. A notebook shows it when a cell ends with the result."""
        if self._page is None:
            with tempfile.TemporaryDirectory(prefix="pofield-") as folder:
                self.save(folder)
                self._page = Path(folder, "report.html").read_text("utf-8")
        return self._page

    def close(self) -> None:
        """Lets go of result.h5 now, and not when the result and its large arrays are no longer used."""
        if isinstance(self.arrays, StoredArrays):
            self.arrays.file.close()

    def __enter__(self) -> "Result":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _repr_html_(self) -> str | None:
        if self._page is None and (self.rows is not None or not self.arrays):
            return None
        style, page = "width:100%;height:42em;border:0;background:white", html.escape(self.report())
        return f'<iframe sandbox title="pofield report" style="{style}" srcdoc="{page}"></iframe>'

    def __repr__(self) -> str:
        summary = self.summary
        if "plan" in summary:
            return str(summary["plan"]).rstrip()
        sweeps = f", {summary['sweeps']} sweeps" if "sweeps" in summary else ""
        lines = [
            f"pofield {summary.get('command')}: {', '.join(n for n in self.arrays if '/' not in n)}{sweeps}"
        ]
        lines += summary.get("model_lines", [])
        for name, figures in summary.items():
            if isinstance(figures, dict) and "rhat" in figures and isinstance(figures.get("sd"), float):
                spread = f" +- {figures['sd']:.2g}" if figures["sd"] else ", constant"
                lines.append(f"{name.removesuffix('_diagnostics')} = {figures['mean']:.4g}{spread}")
        return "\n  ".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])


class Simulation(_Arrays, os.PathLike[str]):
    """Simulated data: `frames` and `truth` with their `shifts` or `patterns`, or the `readings` of `scatter`.

    It stands for its file too. `sr` and `sim` take their model from that file, and score the result
    against the truth. A file that `out` did not name is deleted with this object.
    """

    def __init__(self, path: str, is_text: bool, temporary: str | None) -> None:
        self.path, self._is_text = Path(path).absolute(), is_text
        if temporary:
            weakref.finalize(self, _remove, temporary, os.getpid())
        self.arrays = {"readings": np.loadtxt(path)} if is_text else StoredArrays(File(path, folder=False))

    def __reduce__(self) -> tuple[Any, ...]:
        return _copy_of_simulation, (self.path.read_bytes(), self._is_text)

    def __fspath__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        return f"<pofield simulation of {', '.join(self.arrays)}, in {self.path}>"


def _copy_of_simulation(contents: bytes, is_text: bool) -> Simulation:
    path = Path(tempfile.mkdtemp(prefix="pofield-"), "simulation")
    path.write_bytes(contents)
    return Simulation(str(path), is_text, str(path.parent))


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # and not a forked child, whose parent still needs it
        shutil.rmtree(folder, ignore_errors=True)
