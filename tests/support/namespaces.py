"""Private namespaces, in which a test can mount a small disk or run daemons that nothing else can reach."""

import contextlib
import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest
from program import ENVIRONMENT


def need(*tools):
    for tool in tools:
        if not shutil.which(tool):
            pytest.skip(f"{tool} is not installed")


def wait_for(condition, seconds=300, pause=0.002):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause)
    return found


class Sandbox:
    def __init__(self, pid):
        self.pid = pid

    def path(self, path):
        """How a path inside is reached from outside."""
        return Path(f"/proc/{self.pid}/root{Path(path).resolve()}")

    def run(self, *words, status=0, **environment):
        enter = [
            "nsenter",
            f"--target={self.pid}",
            "--net",
            "--mount",
            "--uts",
            "--pid",
            f"--wd={Path.cwd()}",
        ]
        done = subprocess.run(
            [*enter, *words],
            env={k: v for k, v in ENVIRONMENT.items() if not k.startswith(("SLURM", "SBATCH"))} | environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout


@contextlib.contextmanager
def sandbox(preparation):
    """New network, mount, host-name and process namespaces, set up by a shell script.

    Their first process waits on a pipe. When that closes, even because the tests were killed, the kernel ends
    every process inside, and the mounts and network devices go with them.
    """
    need("unshare", "nsenter")
    unshare = ["unshare", "--net", "--mount", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]
    probe = subprocess.run([*unshare, "true"], capture_output=True, text=True)
    if probe.returncode or os.geteuid():
        pytest.skip(f"no private network and mount namespaces, which take root: {probe.stderr.strip()}")
    script = f"set -e\n{preparation}\necho ready\nread -r"
    with subprocess.Popen(
        [*unshare, "bash", "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as it:
        assert it.stdout.readline() == b"ready\n"
        yield Sandbox(int(Path(f"/proc/{it.pid}/task/{it.pid}/children").read_text()))
