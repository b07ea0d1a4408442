"""One job on two hosts, each a network namespace with its own name, joined by a virtual cable."""

import json
from pathlib import Path

import numpy as np
from namespaces import need, sandbox
from program import PROGRAM, read, run, summary

NETWORK = """
hostname first
mount -t tmpfs tmpfs /run
ip netns add second
ip link add name cable type veth peer name cable netns second
ip address add 192.0.2.1/24 dev cable
ip -n second address add 192.0.2.2/24 dev cable
for device in lo cable; do ip link set $device up; ip -n second link set $device up; done
"""

# In place of ssh. The second host has its own shared memory too.
REMOTE_SHELL = """#!/bin/sh
shift
exec ip netns exec second unshare --uts --ipc sh -c "hostname second; mount -t tmpfs tmpfs /dev/shm; $*"
"""


def test_a_run_moves_from_one_host_to_two():
    need("ip")
    Path("remote").write_text(REMOTE_SHELL)
    Path("remote").chmod(0o755)
    run("simulate --size 66x50 --boundary periodic")
    words = "sr frames.h5 --burn-in 10 --keep-every 5 --checkpoint-every 15"
    run(f"{words} --sweeps 60 --out whole")
    run(f"{words} --sweeps 20 --out out")

    with sandbox(NETWORK) as first:
        mpirun = ["mpirun", "--host", "192.0.2.1:1,192.0.2.2:2", "-n", "3", "--mca", "btl", "self,tcp"]
        mpirun += ["--mca", "plm_rsh_agent", str(Path("remote").resolve())]
        assert sorted(first.run(*mpirun, "hostname").split()) == ["first", "second", "second"]
        first.run(*mpirun, PROGRAM, *words.split(), "--sweeps", "60", "--resume", "--out", "out")
        (cable,) = json.loads(first.run("ip", "-json", "-statistics", "link", "show", "cable"))

    # Each sweep's transpose brings the first rank 2/9 of the field.
    assert cable["stats64"]["rx"]["bytes"] > 40 * 66 * 50 * 8 * 2 / 9
    assert (summary("out")["ranks"], summary("out")["resumed_from"]) == (3, 20)
    for name in "mean", "std", "samples", "chains/gamma_x":
        np.testing.assert_allclose(read("out", name), read("whole", name), rtol=1e-9, atol=1e-9)
