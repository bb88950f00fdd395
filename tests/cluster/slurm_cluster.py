"""A real Slurm of four hosts. As root, this opens a shell on its head node, or runs a command there:

    python -m tests.cluster.slurm_cluster [COMMAND ...]

The cluster is gone when that ends.
"""

import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.cluster import hosts, slurm
from tests.cluster.tools import wait_until

NODES = ("node1", "node2", "node3")
# Tests harm only the nodes of the partition `risky`.
LAYOUT = """\
SlurmctldHost=head({head.address})
SlurmdTimeout=40
NodeName=node1 NodeAddr={node1.address} CPUs=16 RealMemory=64000
NodeName=node2 NodeAddr={node2.address} CPUs=1 RealMemory=16000
NodeName=node3 NodeAddr={node3.address} CPUs=1 RealMemory=16000
PartitionName=main Nodes=node1 Default=YES MaxTime=INFINITE State=UP
PartitionName=risky Nodes=node2,node3 MaxTime=INFINITE State=UP
"""


def obstacle():
    return hosts.obstacle(slurm.PACKAGES)


@contextmanager
def started():
    """Yield the network, once all its nodes are idle."""
    with (
        tempfile.TemporaryDirectory(prefix="slurm-") as name,
        hosts.network(folder := Path(name), ["head", *NODES]) as network,
    ):
        for host in network.values():
            host.environment |= {"SLURM_CONF": f"{folder}/slurm.conf", "XDG_STATE_HOME": f"{folder}/notes"}
        network["head"].start(*slurm.configure(folder, LAYOUT.format(**network)))
        wait_until((folder / "munge.socket").exists, "munge")
        network["head"].start("slurmctld", "-D", "-c")
        for node in NODES:
            network[node].start("slurmd", "-D", "-N", node)
        wait_until(lambda: set(node_states(network).values()) == {"idle"}, "idle nodes")
        yield network


def node_states(network):
    listing = network["head"].run("sinfo", "--noheader", "--Node", "--format=%N %T", check=False).stdout
    return dict(line.split() for line in listing.splitlines())


def main():
    if reason := obstacle():
        sys.exit(f"The test cluster cannot start: {reason}.")
    with started() as network:
        head = network["head"]
        print(f"You are on head. The nodes are {', '.join(NODES)}.", file=sys.stderr)
        sys.exit(subprocess.run(head.command(*sys.argv[1:] or ["bash"]), env=head.variables()).returncode)


if __name__ == "__main__":
    main()
