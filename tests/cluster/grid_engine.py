"""A real Grid Engine of two hosts, from Debian's packages.

They are unpacked and not installed, because they conflict with Slurm's `qsub` and bring a mail server.
GRID_ENGINE_FILES names the folder into which .ci/run has unpacked them. Only the test hosts see them
in /usr.
"""

import os
import re
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.cluster import hosts
from tests.cluster.tools import wait_until


def obstacle():
    if not (_unpacked() / "usr/lib/gridengine/sge_qmaster").exists():
        return "GRID_ENGINE_FILES does not name a folder with Debian's gridengine packages, as in .ci/run"
    return hosts.obstacle()


@contextmanager
def started():
    """Yield the network, once its queue is open."""
    with (
        tempfile.TemporaryDirectory(prefix="sge-") as name,
        # Grid Engine itself refuses a host whose name stands for loopback.
        hosts.network(folder := Path(name), ["head", "node1"], own_name_on_loopback=False) as network,
    ):
        for host in network.values():
            host.run("mount", "-t", "overlay", "-o", f"lowerdir={_unpacked()}/usr:/usr", "overlay", "/usr")
            host.environment |= {
                "SGE_ROOT": str(folder),
                "SGE_CELL": "default",
                "SGE_QMASTER_PORT": "6444",
                "SGE_EXECD_PORT": "6445",
                "SGE_ND": "1",  # stay in the foreground
                "XDG_STATE_HOME": f"{folder}/notes",
            }
        head = network["head"]
        _create_cell(head, folder)
        head.start("sge_qmaster")
        wait_until(lambda: head.run("qconf", "-sh", check=False).returncode == 0, "the master")
        for arguments in (("-ah", "node1"), ("-as", "head,node1")):
            head.run("qconf", *arguments)
        scheduling = {"schedule_interval": "0:0:1", "job_load_adjustments": "NONE"}
        _load(head, "-Msconf", head.run("qconf", "-ssconf").stdout, scheduling)
        # The queue keeps the default shell, and with it the rule that a script's first line is ignored.
        queue = {
            "qname": "main",
            "hostlist": "node1",
            "slots": "4",
            "load_thresholds": "NONE",
            "pe_list": "NONE",
        }
        _load(head, "-Aq", head.run("qconf", "-sq").stdout, queue)
        network["node1"].start("sge_execd")
        wait_until(lambda: _open(head), "the queue")
        yield network


def _open(head):
    return re.search(r"^main@node1 .* lx-\S+ *$", head.run("qstat", "-f").stdout, re.MULTILINE)


def _create_cell(head, folder):
    programs, shared = "/usr/lib/gridengine", _unpacked() / "usr/share/gridengine"
    common = folder / "default/common"
    for path in (common, folder / "master/job_scripts", folder / "execd"):
        path.mkdir(parents=True)
    (folder / "util").symlink_to(shared / "util")
    (common / "act_qmaster").write_text("head\n")
    spool = f"{common};{folder}/master"
    bootstrap = {
        "admin_user": "none",
        "spooling_method": "classic",
        "spooling_lib": "libspoolc",
        "spooling_params": spool,
        "binary_path": programs,
        "qmaster_spool_dir": folder / "master",
    }
    (common / "bootstrap").write_text(_changed((shared / "default-bootstrap").read_text(), bootstrap))
    settings = {
        "execd_spool_dir": folder / "execd",
        "mailer": "/bin/true",
        "min_uid": 0,
        "min_gid": 0,
        "load_report_time": "00:00:02",
        "execd_params": "ENABLE_ADDGRP_KILL=true",
    }
    (folder / "settings").write_text(_changed((shared / "default-configuration").read_text(), settings))
    head.run(f"{programs}/spoolinit", "classic", "libspoolc", spool, "init")
    head.run(f"{programs}/spooldefaults", "configuration", folder / "settings")
    head.run(f"{programs}/spooldefaults", "complexes", shared / "util/resources/centry")
    head.run(f"{programs}/spooldefaults", "usersets", shared / "util/resources/usersets")
    head.run(f"{programs}/spooldefaults", "managers", "root")


def _load(head, flag, template, changes):
    (head.folder / "settings").write_text(_changed(template, changes))
    head.run("qconf", flag, head.folder / "settings")


def _changed(text, changes):
    for key, value in changes.items():
        text, found = re.subn(rf"^{key}\s.*$", f"{key} {value}", text, flags=re.MULTILINE)
        assert found == 1, key
    return text


def _unpacked():
    return Path(os.environ.get("GRID_ENGINE_FILES", "/nonexistent"))
