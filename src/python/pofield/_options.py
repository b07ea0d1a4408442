"""Keywords: the program's own table of options gives their names, their forms and their documentation."""

import functools
import glob
import inspect
import numbers
import os
import textwrap
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pofield._inputs import Input, Slab, as_input
from pofield._native import DESCRIPTION, library

Function = TypeVar("Function", bound=Callable[..., Any])

# Those whose arrays are not plain ones.
_FORMS = dict.fromkeys(("points", "at", "shifts", "patterns", "geometry"), "table")
_FORMS |= {"precision-matrix": "matrix", "information": "vector"}


class Option(NamedTuple):
    name: str
    value: str | None  # as the help shows it; None for a switch
    default: str | None
    help: str
    several: bool


class Word(NamedTuple):
    setting: str
    text: bytes


Setting = Word | Input


def _table(command: str) -> dict[str, Option]:
    """A job reads no file of options, a term is a Term, and nothing is sampled into a folder unasked."""
    rows = {row["name"].replace("-", "_"): Option(**row) for row in DESCRIPTION["options"][command]}
    rows["out"] = rows["out"]._replace(default=None)
    if "sweeps" in rows:
        rows["sweeps"] = rows["sweeps"]._replace(default="auto")
    return {keyword: row for keyword, row in rows.items() if keyword not in ("config", "term")}


OPTIONS = {command: _table(command) for command in DESCRIPTION["options"]}


def is_path(value: object) -> bool:
    return isinstance(value, str | bytes | os.PathLike)


def is_word(value: object) -> bool:
    lone = isinstance(value, np.ndarray) and not value.ndim
    return lone or is_path(value) or isinstance(value, numbers.Number | np.generic)


def spell(title: str, value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic) and not value.ndim:
        value = value.item()
    if isinstance(value, bool):
        return "on" if value else "off"
    if not is_word(value):
        raise ValueError(f"{title} takes a number or a text, not a {type(value).__name__}")
    text = os.fsdecode(value) if is_path(value) else str(value)
    if "\0" in text:
        raise ValueError(f"{title} holds a null character")
    return os.path.expanduser(text) if text.startswith("~/") else text


def word(setting: str, title: str, value: Any) -> Word:
    return Word(setting, os.fsencode(spell(title, value)))


def natural_order(path: Any) -> Any:
    """The key by which a job sorts its files."""
    return functools.cmp_to_key(library.CompareFileNames)(os.fsencode(path))


def files(setting: str, title: str, value: Any, form: str = "array") -> Iterator[Setting]:
    """One array or path, a list of them, or a pattern such as a shell would expand."""
    if type(value).__name__ == "HDUList":  # its errors and flags would pass for frames
        raise ValueError(f"{title} is a whole FITS file; give its path, or the HDUs of its images")
    listed = isinstance(value, list | tuple) and any(
        is_path(v) or isinstance(v, Slab) or hasattr(v, "shape") for v in value
    )
    for item in value if listed or isinstance(value, Iterator) else [value]:
        if not is_path(item):
            yield as_input(setting, title, item, form)
            continue
        path = spell(title, item)
        matches = glob.glob(path) if set(path) & set("*?[") and not os.path.exists(path) else []
        matches.sort(key=natural_order)
        yield from (word(setting, title, match) for match in matches or [path])


def _setting(option: Option, title: str, value: Any) -> Setting:
    shown = option.value or ""
    if option.name == "out" and not is_path(value):
        raise ValueError(f"{title} takes a path, not {type(value).__name__}")
    if option.value is None and isinstance(value, numbers.Integral) and value in (0, 1):
        value = bool(value)
    if is_word(value):
        return word(option.name, title, value)
    if "FILE" in shown:
        return as_input(option.name, title, value, _FORMS.get(option.name, "array"))
    if isinstance(value, Mapping | set) or not np.iterable(value):
        return word(option.name, title, value)
    return word(option.name, title, ("," if "," in shown else "x").join(spell(title, item) for item in value))


def settings(command: str, keywords: Mapping[str, Any]) -> Iterator[Setting]:
    """The program is left to judge each value, and to name the option nearest to a misspelt one."""
    for keyword, value in sorted(keywords.items()):
        option, title = OPTIONS[command].get(keyword.replace("-", "_")), f"`{keyword}`"
        if option is None:
            yield Word(keyword.replace("_", "-"), b"on")
        elif value is None or (isinstance(value, list | tuple) and not value):
            continue
        elif option.several and "FILE" in (option.value or ""):
            yield from files(option.name, title, value)
        elif option.several and not is_word(value) and not any(isinstance(v, numbers.Number) for v in value):
            yield from (_setting(option, title, item) for item in value)
        else:
            yield _setting(option, title, value)


def _describe(keyword: str, option: Option) -> str:
    form = (
        option.value.replace("FILES...", "FILE, or several").replace("|", " | ") if option.value else "bool"
    )
    text = option.help + (f" [{option.default}]" if option.default else "")
    return (
        f"{keyword} : {form}\n{textwrap.fill(text, 100, initial_indent=' ' * 4, subsequent_indent=' ' * 4)}\n"
    )


def documented(*commands: str) -> Callable[[Function], Function]:
    """Adds the commands' options to a function's docstring, and to the signature that `help` shows."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        parameters = {name: it for name, it in signature.parameters.items() if it.kind != it.VAR_KEYWORD}
        text = inspect.getdoc(function) or ""
        for command in commands:
            heading = f"Options of {command}" if len(commands) > 1 else "Options"
            text += f"\n\n{heading}\n{'-' * len(heading)}\n"
            for keyword, option in OPTIONS[command].items():
                text += _describe(keyword, option)
                parameters.setdefault(
                    keyword, inspect.Parameter(keyword, inspect.Parameter.KEYWORD_ONLY, default=None)
                )
        function.__doc__ = (
            text + "\nAn array may stand for any FILE, and a tuple for numbers joined by x or commas.\n"
        )
        function.__dict__["__signature__"] = signature.replace(parameters=list(parameters.values()))
        return function

    return decorate
