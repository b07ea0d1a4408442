"""The batch scripts, edited at the top as a user would, under a real slurmctld and slurmd.

Without munge Slurm trusts whoever can reach it, so the daemons live in a network namespace of their own.
"""

import contextlib
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from namespaces import need, sandbox, wait_for
from program import PROGRAM, ROOT, read, run, summary
from studies import check_study, install

CONFIGURATION = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/none
CredType=cred/none
AuthInfo=cred_expire=5
SlurmUser=root
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
MailProg=/bin/true
ReturnToService=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=12 RealMemory=64000
PartitionName=test Nodes=localhost Default=YES State=UP
"""

DAEMONS = """
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo
cd {folder}
mkdir state spool
export SLURM_CONF=$PWD/slurm.conf
slurmctld -D -c >slurmctld.log 2>&1 &
slurmd -D >slurmd.log 2>&1 &
"""

RULE = "# ---- Nothing below needs editing. ----"
LAUNCHERS = {"srun": "srun --mpi=pmix", "mpirun": "mpirun"}


class Cluster:
    def __init__(self, box, folder):
        self.box, self.folder, self.home = box, folder, install(folder)

    def call(self, *words):
        settings = {"SLURM_CONF": str(self.folder / "slurm.conf"), "OMPI_MCA_oob_tcp_if_include": "lo"}
        return self.box.run(*words, **settings).strip()

    def submit(self, name, **edits):
        """Sets Slurm's options and the script's variables, above the rule only."""
        top, rest = (ROOT / f"jobs/{name}.sbatch").read_text().split(RULE)
        for key, value in (edits | {"pofield": shlex.quote(str(self.home))}).items():
            top, count = re.subn(rf"(?m)^((?:#SBATCH --)?{key}=).*", rf"\g<1>{value}", top)
            assert count == 1, key
        Path("my job.sbatch").write_text(top + RULE + rest)
        return self.call("sbatch", "--parsable", "my job.sbatch")

    def show(self, job):
        return dict(re.findall(r"(\w+)=(\S*)", self.call("scontrol", "show", "job", job)))

    @contextlib.contextmanager
    def starting_nothing(self):
        self.call("scontrol", "update", "PartitionName=test", "State=DOWN")
        try:
            yield
        finally:
            self.call("scontrol", "update", "PartitionName=test", "State=UP")

    @contextlib.contextmanager
    def ranks_paused(self):
        programs = self.box.path("/proc").glob("[0-9]*/exe")
        ranks = [link.parent.name for link in programs if link.exists() and link.samefile(PROGRAM)]
        self.call("bash", "-c", 'kill -STOP "$@"', "kill", *ranks)
        try:
            yield
        finally:
            self.call("bash", "-c", 'kill -CONT "$@"', "kill", *ranks)

    def finish(self, job, state="COMPLETED"):
        alive = "PENDING", "RUNNING", "COMPLETING", "REQUEUED"
        wait_for(lambda: self.show(job)["JobState"] not in alive, pause=0.2)
        shown = self.show(job)
        assert shown["JobState"] == state, log(job)
        return shown


def log(job):
    path = Path(f"slurm-{job}.out")
    return path.read_text() if path.exists() else ""


def await_line(job, pattern):
    return wait_for(lambda: re.search(pattern, log(job)), pause=0.05)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    need("slurmctld", "slurmd", "sbatch", "ip")
    folder = tmp_path_factory.mktemp("slurm")
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder))
    with sandbox(DAEMONS.format(folder=shlex.quote(str(folder)))) as box:
        cluster = Cluster(box, folder)
        wait_for(lambda: cluster.call("sinfo", "--noheader", "--format=%T") == "idle", pause=0.2)
        yield cluster


@pytest.fixture(autouse=True)
def spaced_folder(empty_folder, monkeypatch):
    Path("my data").mkdir()
    monkeypatch.chdir("my data")


def start(cluster, name, launcher, out, **edits):
    """A job that cannot finish until its file of options says so."""
    arguments = f"(sr 'my frames.h5' --burn-in 10 --config '{out}.txt' --out '{out}')"
    Path(f"{out}.txt").write_text("sweeps 100000000\n")
    return cluster.submit(name, launcher=f"({LAUNCHERS[launcher]})", arguments=arguments, **edits)


def test_a_cancelled_job_checkpoints_and_stays_cancelled(cluster):
    run("simulate --size 32x32 --boundary periodic --out 'my frames.h5'")
    job = start(cluster, "run", "srun", "out", ntasks=2)
    await_line(job, "sweep 1/")
    cluster.call("scancel", job)
    assert cluster.finish(job, "CANCELLED")["Restarts"] == "0"
    assert Path("out/checkpoint.h5").exists(), log(job)


def test_a_failed_job_is_not_requeued(cluster):
    job = cluster.submit("run", ntasks=2, arguments="(sr absent.h5)")
    shown = cluster.finish(job, "FAILED")
    assert (shown["ExitCode"], shown["Restarts"]) == ("2:0", "0") and "pofield: absent.h5" in log(job)


@pytest.mark.parametrize("study, launcher, unknowns", [("strong", "srun", 960), ("weak", "mpirun", 1920)])
def test_scaling_studies(cluster, study, launcher, unknowns):
    edits = {"ranks": "1,2", "size": "40x24", "options": "(--sweeps 5 --repeats 1)", "out": "'my study'"}
    cluster.finish(cluster.submit(study, nodes=1, ntasks=2, launcher=f"'{LAUNCHERS[launcher]}'", **edits))
    check_study("my study", [1, 2], [960, unknowns])


def test_jobs_checkpoint_requeue_and_finish(cluster):
    """Both scripts and both launchers, side by side, since Slurm makes a requeued job wait."""
    run("simulate --size 128x96 --boundary periodic --out 'my frames.h5'")
    jobs = {
        "one run": start(cluster, "run", "srun", "one run", ntasks=2),
        "two chains": start(cluster, "chains", "mpirun", "two chains", ntasks=2, chains=2),
    }
    stopped = {}
    for job in jobs.values():
        await_line(job, "sweep 1/")
    with cluster.starting_nothing():
        with cluster.ranks_paused():  # Slurm looks at time limits only twice a minute
            for job in jobs.values():
                cluster.call("scontrol", "update", f"JobId={job}", "TimeLimit=4")
            for job in jobs.values():
                await_line(job, "the time limit is near")
        for out, job in jobs.items():
            stopped[out] = int(await_line(job, r"Stopped by a signal at sweep (\d+)")[1])
            Path(f"{out}.txt").write_text(f"sweeps {stopped[out] + 20}\n")
            wait_for(lambda job=job: cluster.show(job)["JobState"] == "PENDING", pause=0.1)
            cluster.call("scontrol", "update", f"JobId={job}", "TimeLimit=60")
    for chains, (out, job) in enumerate(jobs.items(), 1):
        run(f"sr 'my frames.h5' --burn-in 10 --config '{out}.txt' --chains {chains} --out whole --overwrite")
        assert cluster.finish(job)["Restarts"] == "1"
        assert "Stopped by a signal" in log(job) and f"Resuming from sweep {stopped[out]}." in log(job)
        assert summary(out)["ranks"] == 2
        for name in "mean", "std", "chains/gamma_x":
            np.testing.assert_allclose(read(out, name), read("whole", name), rtol=1e-9, atol=1e-9)
