"""A real Slurm of one node on loopback, for tests whose driver is the test process itself."""

import os
import shutil
import socket
import subprocess
from contextlib import ExitStack, contextmanager

from tests.cluster.tools import free_ports, running, wait_until

PACKAGES = {"munged": "munge", "slurmctld": "slurmctld", "slurmd": "slurmd", "sbatch": "slurm-client"}

# What this Slurm shares with the one of several hosts.
SETTINGS = """\
ClusterName=test
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket,cred_expire=30
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
"""
ONE_NODE = """\
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
MessageTimeout=60
NodeName=node NodeHostname={host} NodeAddr=127.0.0.1 CPUs=8 RealMemory=16000
PartitionName=main Nodes=node Default=YES MaxTime=INFINITE State=UP
"""


def obstacle():
    """Why Slurm cannot be started here, if it cannot."""
    needed = PACKAGES | {"qsub": "slurm-wlm-torque"}
    if missing := [package for program, package in needed.items() if not shutil.which(program)]:
        return f"these Debian packages are missing: {' '.join(missing)}"
    if os.geteuid() != 0:
        return "starting Slurm needs root"
    if not socket.gethostbyname(_host()).startswith("127."):
        return f"Slurm would listen beyond loopback: map the host name {_host()} to 127.0.0.1 in /etc/hosts"
    return None


def configure(folder, layout):
    """Write `folder`/slurm.conf and a key, and return the command that runs munge."""
    folder.chmod(0o755)  # munge wants a short path that everyone can search
    (folder / "state").mkdir()
    (folder / "slurm.conf").write_text(SETTINGS.format(folder=folder) + layout)
    subprocess.run(["mungekey", "--create", f"--keyfile={folder}/munge.key"], check=True)
    files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "log", "seed")]
    return ["munged", "-F", f"--socket={folder}/munge.socket", *files]


@contextmanager
def started(folder):
    """Run the daemons that SLURM_CONF, which must be `folder`/slurm.conf, describes."""
    munged = configure(folder, ONE_NODE.format(host=_host(), ports=free_ports(2)))
    with ExitStack() as stack:
        stack.enter_context(running(munged, folder / "munged.log"))
        wait_until((folder / "munge.socket").exists, "munge")
        stack.enter_context(running(["slurmctld", "-D", "-c"], folder / "slurmctld.log"))
        stack.enter_context(running(["slurmd", "-D", "-N", "node"], folder / "slurmd.log"))
        wait_until(lambda: _output("sinfo", "--noheader", "--format=%T") == ["idle"], "an idle node")
        yield


def jobs(role=None, states="PENDING,RUNNING,COMPLETING"):
    """The ids of the jobs in the queue, of any role or of "driver" or "workers"."""
    name = [f"--name=clusterbvar-{role}"] if role else []
    return _output("squeue", "--noheader", "--format=%i", f"--states={states}", *name)


def cancel(*arguments):
    _output("scancel", *arguments)


def _output(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()


def _host():
    return socket.gethostname().partition(".")[0]
