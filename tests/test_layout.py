"""The structure that docs/architecture.md describes, read from the sources."""

import graphlib
import re
from pathlib import Path

SRC = Path(__file__).resolve().parents[1] / "src"
FILES = {path.relative_to(SRC): path.read_text() for path in sorted(SRC.rglob("*.[ch]"))}
INCLUDES = {
    path: [Path(name) for name in re.findall(r'^#include "(.+)"', text, re.MULTILINE)]
    for path, text in FILES.items()
}
EDGES = [(path, header) for path, headers in INCLUDES.items() for header in headers]

# Each folder may use those before it. Files serve the parts that read data, and the report reads files alone.
LAYERS = [
    "core",
    "grid",
    "io",
    "report",
    "operators",
    "priors",
    "noise",
    "precondition",
    "registration",
    "models",
    "run",
    "cli",
    "python",
]
# CSS names its variables with two dashes, and checkpoints store settings in the command's spelling.
SPELL_DASHES = {"report/style.c", "core/messages.c", "run/model_choice.c"}


def test_dependencies_run_one_way():
    assert {path.parts[0] for path in FILES} <= set(LAYERS)
    assert [edge for edge in EDGES if LAYERS.index(edge[0].parts[0]) < LAYERS.index(edge[1].parts[0])] == []


def test_no_circle_of_includes():
    """Neither among headers, nor among sources that use each other's headers."""
    for suffix in (".h", ".c"):
        uses = {}
        for path, header in EDGES:
            if path.suffix == suffix and path.with_suffix(".h") != header:
                uses.setdefault(path.with_suffix(".h"), set()).add(header)
        graphlib.TopologicalSorter(uses).prepare()


def test_no_model_includes_another():
    within_models = [(path, header) for path, header in EDGES if path.parts[0] == header.parts[0] == "models"]
    assert [(path, header) for path, header in within_models if header.parent not in path.parents] == []


def test_only_the_core_sees_inside_its_objects():
    assert [
        path for path, header in EDGES if header == Path("core/objects.h") and path.parts[0] != "core"
    ] == []


def test_only_the_command_spells_flags_prints_or_owns_the_world():
    offences = []
    for path, text in FILES.items():
        code = re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL)
        strings = re.findall(r"""'(?:\\.|[^'\\])'|("(?:\\.|[^"\\\n])*")""", code)
        if path.parts[0] == "cli" or str(path) in SPELL_DASHES:
            continue
        if str(path) == "python/session.c":  # it starts MPI and PETSc
            code = code.replace("_COMM_WORLD", "")
        offences += [
            (path, string) for string in strings if re.search(r"(?<![\w-])--(?!margin:|ink:)[a-z%]", string)
        ]
        offences += [
            (path, word)
            for word in re.findall(r"\w+_COMM_WORLD|\b(?:printf\(|puts\(|stderr|stdout|sigaction)", code)
        ]
    assert offences == []
