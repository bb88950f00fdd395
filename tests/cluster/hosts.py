"""Test hosts on one machine: Linux namespaces joined by a bridge, with no route to anywhere else.

Each host has its own address, name, processes, /etc/hosts and kernel cache. All share the machine's files.
Nothing is registered with the machine: a host ends when the pipe to its first process closes, so even a test
run that is killed leaves no process, mount or interface behind.
"""

import os
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[2]
PROGRAMS = {"ip": "iproute2", "nft": "nftables", "unshare": "util-linux", "nsenter": "util-linux"}
# The first process collects orphans while it waits for the end of its input.
FIRST_PROCESS = ["bash", "-c", "echo ready; read -r"]
FIREWALL = """
table inet cut {
    chain input { type filter hook input priority 0; iifname eth0 drop; }
    chain output { type filter hook output priority 0; oifname eth0 drop; }
}
"""


def obstacle(programs=None):
    """Why test hosts that run these programs cannot be made here, or None if they can."""
    missing = {
        package for program, package in (PROGRAMS | (programs or {})).items() if not shutil.which(program)
    }
    if missing:
        return f"these Debian packages are missing: {' '.join(sorted(missing))}"
    if os.geteuid() != 0:
        return "test hosts need root"
    if subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True).returncode:
        return "this machine does not allow network namespaces"
    return None


class Host:
    def __init__(self, name, address, folder, switch=None):
        self.name, self.address, self.folder = name, address, folder / name
        self.folder.mkdir()
        self.cache = self.folder / "cache"
        self.environment = {}
        self._daemons = []
        # A host starts with a copy of the switch's mounts, which hold the shared disk.
        inherit = ["nsenter", f"--mount=/proc/{switch.pid}/ns/mnt"] if switch else []
        own = ["--pid", "--fork", "--mount-proc"] if switch else ["--fork"]
        self._unshare = subprocess.Popen(
            [*inherit, "unshare", "--net", "--uts", "--mount", *own, *FIRST_PROCESS],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        assert self._unshare.stdout.readline() == b"ready\n"
        (first,) = psutil.Process(self._unshare.pid).children()
        self.pid = first.pid

    def command(self, *words):
        """The command that runs `words` on this host, in the current folder."""
        return [
            "nsenter",
            f"--target={self.pid}",
            "-n",
            "-u",
            "-m",
            "-p",
            f"--wdns={Path.cwd()}",
            *map(str, words),
        ]

    def variables(self):
        return os.environ | self.environment

    def run(self, *words, check=True, **options):
        done = subprocess.run(
            self.command(*words), env=self.variables(), capture_output=True, text=True, timeout=600, **options
        )
        assert not (check and done.returncode), f"{words} failed on {self.name}: {done.stdout}{done.stderr}"
        return done

    def start(self, *words):
        """Run a daemon until the host ends."""
        with (self.folder / f"{Path(words[0]).name}.log").open("a") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            command = self.command(*words)
            self._daemons.append(
                subprocess.Popen(command, env=self.variables(), start_new_session=True, **streams)
            )

    def power_off(self):
        """Kill every process. The link goes down first, so that no peer is told."""
        if self._unshare.poll() is None:
            self.run("ip", "link", "set", "eth0", "down", check=False)
        self._unshare.communicate()
        for daemon in self._daemons:
            daemon.wait()

    @contextmanager
    def cut_off(self):
        """Drop all packets to and from other hosts during the block."""
        self.run("nft", "--file", "-", input=FIREWALL)
        try:
            yield
        finally:
            self.run("nft", "delete", "table", "inet", "cut")


class Network(dict):
    """The hosts by name. They all see a small disk at `disk`, which this process sees at `outside(disk)`."""

    def __init__(self, switch, disk):
        self.switch, self.disk = switch, disk

    def outside(self, path):
        return Path(f"/proc/{self.switch.pid}/root{path}")


@contextmanager
def network(folder, names, own_name_on_loopback=True):
    """Start hosts of these names. By default each maps its own name to 127.0.1.1, as Debian does."""
    addresses = {name: f"10.77.0.{number}" for number, name in enumerate(names, 1)}
    (folder / "nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\nservices: files\n")
    with ExitStack() as stack:
        switch = Host("switch", None, folder)
        stack.callback(switch.power_off)
        hosts = Network(switch, folder / "disk")
        hosts.disk.mkdir()
        switch.run("mount", "-t", "tmpfs", "-o", "size=64m", "disk", hosts.disk)
        switch.run("ip", "link", "add", "bridge0", "up", "type", "bridge")
        for name, address in addresses.items():
            host = hosts[name] = Host(name, address, folder, switch)
            stack.callback(host.power_off)
            switch.run("ip", "link", "add", name, "type", "veth", "peer", "name", "eth0", "netns", host.pid)
            switch.run("ip", "link", "set", name, "master", "bridge0", "up")
            known = (
                {"localhost": "127.0.0.1"} | addresses | ({name: "127.0.1.1"} if own_name_on_loopback else {})
            )
            (host.folder / "hosts").write_text("".join(f"{ip} {other}\n" for other, ip in known.items()))
            # One path leads to another folder on each host, as a local disk would.
            for path in (host.cache, folder / "local"):
                path.mkdir(exist_ok=True)
            host.environment = {"NUMBA_CACHE_DIR": str(folder / "local"), "PYTHONPATH": str(ROOT)}
            setup = f"""
                hostname {name}
                mount --bind {host.folder}/hosts /etc/hosts
                mount --bind {folder}/nsswitch.conf /etc/nsswitch.conf
                mount --bind {host.cache} {folder}/local
                ip link set lo up
                ip address add {address}/24 dev eth0
                ip link set eth0 up
            """
            host.run("sh", "-ec", setup)
        yield hosts
