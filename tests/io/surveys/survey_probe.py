"""Calls the survey reader and writer through one long-lived probe.c. Every call checks for leaks."""

import atexit
import functools
import json
import subprocess
from pathlib import Path

from program import ENVIRONMENT, PROGRAM


class Refused(Exception):
    pass


@functools.cache
def probe():
    process = subprocess.Popen(
        [PROGRAM.parent / "tests/io/surveys/probe"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        encoding="utf-8",
        env=ENVIRONMENT,
    )
    atexit.register(process.communicate)
    return process


def ask(**request):
    print(json.dumps(request), file=probe().stdin, flush=True)
    line = probe().stdout.readline()
    if not line:
        probe.cache_clear()
    assert line, "the probe died"
    reply = json.loads(line)
    assert reply["leaked"] == 0
    if reply["refused"]:
        assert "\n" not in reply["message"] and request["path"] in reply["message"]
        raise Refused(reply["message"])
    if reply["failed"]:
        raise OSError(reply["message"])
    return reply["answer"]


def read(text, name="survey.csv", **request):
    path = Path(name).resolve()
    path.unlink(missing_ok=True)  # some file systems flush a file that is overwritten
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return ask(path=str(path), **request)
