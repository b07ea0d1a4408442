"""Running a Python script that imports the package, as a user would."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

from program import ENVIRONMENT, PROGRAM

PACKAGE = PROGRAM.parent / "src/python"
WITH_PACKAGE = ENVIRONMENT | {"PYTHONPATH": str(PACKAGE), "PYTHONDONTWRITEBYTECODE": "1"}


def import_here():
    """The package in this process, whose MPI then keeps its session apart from the other tests'."""
    os.environ.update({name: value for name, value in ENVIRONMENT.items() if name.startswith("OMPI")})
    sys.path.insert(0, str(PACKAGE))
    import pofield

    return pofield


def launch(text, ranks=1):
    Path("script.py").write_text("import numpy as np\n" + textwrap.dedent(text))
    return [*(["mpirun", "-n", str(ranks)] if ranks > 1 else []), sys.executable, "script.py"]


def script(text, ranks=1, status=0, **environment):
    done = subprocess.run(
        launch(text, ranks),
        env=WITH_PACKAGE | environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done
