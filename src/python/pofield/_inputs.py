"""What a job is given in place of a file: an array, a table, a sparse matrix or an operator."""

import ctypes
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pofield._arrays import Contents, Values, as_columns, as_table, as_values, column_names
from pofield._native import Doubles, Portion, Product, Team, integers, library, view
from pofield._session import Session


@dataclass(frozen=True, eq=False)
class Slab:
    """This rank's own part of an input, for a call with `comm`.

    The parts are joined along `axis` in the order of the ranks, and any may be empty. So
    `Slab(frames[:, a:b], axis=1)` gives some rows of every frame. Tables, matrices and operators are split
    by rows.
    """

    values: Any
    axis: int = 0


class Outline(NamedTuple):
    """What the ranks tell each other of an input."""

    kind: str
    shape: tuple[int, ...]
    axis: int | None  # of a slab
    checksum: int  # of a whole input
    entries: int = 0  # of a sparse matrix
    contents: tuple[Contents, ...] = ()  # of a table's columns


class Input(ABC):
    """Made on each rank alone, then placed among the ranks' outlines, and then given to the job."""

    def __init__(self, setting: str, title: str, shape: tuple[int, ...], axis: int | None) -> None:
        if axis is not None and not -len(shape) <= axis < len(shape):
            raise ValueError(f"{title} is a Slab along axis {axis}, but it has the shape {shape}")
        if axis and not isinstance(self, Array):
            raise ValueError(f"{title} can be split only by rows, with axis=0")
        self.setting, self.title, self.shape = setting, title, shape
        self.axis = None if axis is None else axis % len(shape)

    @abstractmethod
    def checksum(self) -> int: ...

    @abstractmethod
    def give(self, job: ctypes.c_void_p, session: Session) -> None:
        """Collective."""

    def outline(self, team: Team) -> Outline:
        whole = team.size > 1 and self.axis is None
        return Outline(type(self).__name__, self.shape, self.axis, self.checksum() if whole else 0)

    def place(self, outlines: list[Outline], team: Team) -> None:
        """Finds the whole shape, this rank's portion of it, and where that lies in what the rank holds."""
        axis = self.axis or 0
        if all(outline.axis is None for outline in outlines) and len(set(outlines)) > 1:
            raise ValueError(
                f"{self.title} differs between the ranks; give each the whole of it, or mark each rank's own "
                "part as pofield.Slab(part, axis)"
            )
        if (
            len({(o.kind, o.axis, o.shape[: o.axis or 0], o.shape[(o.axis or 0) + 1 :]) for o in outlines})
            > 1
        ):
            shapes = ", ".join(str(outline.shape) for outline in outlines[:8])
            raise ValueError(
                f"the ranks' slabs of {self.title} do not fit together: they have the shapes {shapes}"
            )
        if self.axis is None:
            self.whole, self.held = self.shape, team.share(self.shape[0])
            self.own = Portion(0, self.held.start, self.held.stop - self.held.start)
        else:
            lengths = [outline.shape[axis] for outline in outlines]
            self.whole, self.held = (*self.shape[:axis], sum(lengths), *self.shape[axis + 1 :]), slice(None)
            self.own = Portion(axis, sum(lengths[: team.rank]), lengths[team.rank])
        if 0 in self.whole:
            raise ValueError(f"{self.title} is empty: its shape is {self.whole}")

    def room(self, job: ctypes.c_void_p, shape: tuple[int, ...], own: Portion) -> Doubles:
        """Collective. The job's own memory for this rank's portion."""
        values = ctypes.POINTER(ctypes.c_double)()
        library.BindArray(job, self.setting.encode(), len(shape), integers(shape), own, values)
        return view(values, (*shape[: own.axis], own.count, *shape[own.axis + 1 :]))


class Array(Input):
    def __init__(self, setting: str, title: str, values: Values, axis: int | None) -> None:
        super().__init__(setting, title, values.data.shape, axis)
        self.values = values

    def checksum(self) -> int:
        return self.values.checksum()

    def place(self, outlines: list[Outline], team: Team) -> None:
        """An empty list of frames takes their shape from the other ranks."""
        empty = (0, *max((outline.shape for outline in outlines), key=len)[1:])
        if self.axis == 0:
            outlines = [it._replace(shape=empty) if it.shape == (0,) else it for it in outlines]
            self.shape = outlines[team.rank].shape
            if not self.shape[0]:
                self.values = Values(np.empty(self.shape))
        super().place(outlines, team)

    def give(self, job: ctypes.c_void_p, session: Session) -> None:
        self.values.at(self.held).copy_to(self.room(job, self.whole, self.own))
        library.BindPublish(job, self.setting.encode())


class Table(Input):
    def __init__(self, setting: str, title: str, table: Any, names: list[Any], axis: int | None) -> None:
        self.names, self.columns, self.contents = zip(*as_columns(title, table, names), strict=True)
        super().__init__(setting, title, (len(self.columns[0].data), len(self.names)), axis)

    def checksum(self) -> int:
        return sum(column.checksum() for column in self.columns)

    def outline(self, team: Team) -> Outline:
        return super().outline(team)._replace(kind=repr(self.names), contents=self.contents)

    def place(self, outlines: list[Outline], team: Team) -> None:
        super().place(outlines, team)
        merged, before = [Contents()] * len(self.names), 0
        for outline in outlines:
            for index, (earlier, own) in enumerate(zip(merged, outline.contents, strict=True)):
                if own.text_line and not earlier.text_line:
                    earlier = earlier._replace(text_line=before + own.text_line, text=own.text)
                merged[index] = earlier._replace(has_numbers=earlier.has_numbers or own.has_numbers)
            before += outline.shape[0]
        self.contents = tuple(merged)

    def give(self, job: ctypes.c_void_p, session: Session) -> None:
        rows = self.room(job, self.whole, self.own)
        for index, (has_numbers, line, text) in enumerate(self.contents):
            name, text = (words.encode(errors="replace") for words in (self.names[index], text))
            library.BindHeading(job, index, name, has_numbers, line, text)
            self.columns[index].at(self.held).copy_to(rows[:, index])
        library.BindPublish(job, self.setting.encode())


class Sparse(Input):
    """It goes as a list of entries: their rows, columns and values."""

    def __init__(self, setting: str, title: str, matrix: Any, axis: int | None) -> None:
        if len(matrix.shape) != 2:
            raise ValueError(f"{title} stands for a matrix, so it needs 2 axes")
        super().__init__(setting, title, tuple(matrix.shape), axis)
        self.csr = matrix.tocsr()
        self.data = as_values(title, self.csr.data)

    def checksum(self) -> int:
        return sum(Values(part).checksum() for part in (self.csr.indptr, self.csr.indices, self.data.data))

    def outline(self, team: Team) -> Outline:
        return super().outline(team)._replace(entries=int(self.csr.indptr[-1]))

    def place(self, outlines: list[Outline], team: Team) -> None:
        super().place(outlines, team)
        counts = [outline.entries for outline in outlines]
        self.entries = counts[0] if self.axis is None else sum(counts)
        self.before = 0 if self.axis is None else sum(counts[: team.rank])
        if not self.entries:
            raise ValueError(f"{self.title} has no entries")

    def give(self, job: ctypes.c_void_p, session: Session) -> None:
        starts = self.csr.indptr[self.held.start or 0 :][: self.own.count + 1]
        held = slice(int(starts[0]), int(starts[-1]))
        entries = self.room(
            job, (self.entries, 3), Portion(0, self.before + held.start, held.stop - held.start)
        )
        entries[:, 0] = np.repeat(np.arange(self.own.count) + self.own.first, np.diff(starts))
        entries[:, 1] = self.csr.indices[held]
        self.data.at(held).copy_to(entries[:, 2])
        library.BindSparse(job, *self.whole)
        library.BindPublish(job, self.setting.encode())


class Operator(Input):
    """Anything with the `shape`, `matvec` and `rmatvec` of SciPy's LinearOperator."""

    def __init__(self, setting: str, title: str, operator: Any, axis: int | None) -> None:
        if setting == "precision-matrix":
            raise ValueError(f"{title} must have entries, as its root is needed; give an operator as a Term")
        super().__init__(setting, title, tuple(int(length) for length in operator.shape), axis)
        self.operator = operator

    def checksum(self) -> int:
        return 0

    def multiply(self, transposed: bool, given: Any, wanted: Any) -> None:
        rows, columns = self.shape[::-1] if transposed else self.shape
        vector = view(given, (columns,)).copy()  # the operator may keep it, or change it
        product = (self.operator.rmatvec if transposed else self.operator.matvec)(vector)
        values = as_values(f"the product of {self.title}", product)
        if math.prod(values.data.shape) != rows:
            raise ValueError(f"{self.title} gave {values.data.size} values, where its shape needs {rows}")
        values.copy_to(view(wanted, values.data.shape))

    def give(self, job: ctypes.c_void_p, session: Session) -> None:
        product = Product(lambda *arguments: session.guard_product(self.multiply, *arguments))
        session.callbacks.append(product)
        library.BindOperator(
            job, self.setting.encode(), *self.whole, None if self.axis is None else self.own, product
        )


def as_input(setting: str, title: str, value: Any, form: str = "array") -> Input:
    """`form` is what the setting takes: an array, a vector, a table or a matrix."""
    value, axis = (value.values, value.axis) if isinstance(value, Slab) else (value, None)
    if form == "matrix" and hasattr(value, "tocsr"):
        return Sparse(setting, title, value, axis)
    if form == "matrix" and hasattr(value, "matvec"):
        return Operator(setting, title, value, axis)
    if form == "table" and (names := column_names(as_table(value))) is not None:
        return Table(setting, title, as_table(value), names, axis)
    values = as_values(title, value)
    if form == "vector" and values.data.ndim == 1 and axis in (None, 0):
        values = values.at(np.s_[:, None])  # of a column, a rank fetches only its own rows
    return Array(setting, title, values, axis)
