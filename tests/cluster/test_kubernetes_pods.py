"""The containers' own commands, as local processes on loopback."""

import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from distributed import Client, LocalCluster

from clusterbvar.cluster import connect
from clusterbvar.cluster.kubernetes.driver import TRY_AGAIN
from clusterbvar.cluster.kubernetes.watchdog import watch
from clusterbvar.errors import InputError
from tests.cluster.pods import Kubectl, Node, operate, plain_manifests, pods_of
from tests.cluster.sweeps import assert_same_as_local, invoke, local_results, share_done, write_job
from tests.cluster.tools import http_status, kubernetes_profile, wait_until, write_toml

pytestmark = pytest.mark.slow

OPENSSL = "req -x509 -newkey rsa:3072 -nodes -days 365 -subj /CN=clusterbvar -keyout tls.key -out tls.crt"


@pytest.fixture
def node(tmp_path):
    with Node(tmp_path / "node") as node:
        yield node


def http_port(scheduler, node):
    sockets = psutil.Process(scheduler.pid).net_connections()
    (port,) = {socket.laddr.port for socket in sockets if socket.status == "LISTEN"} - {node.port}
    return port


def test_a_submitted_run_finishes_although_its_driver_and_its_scheduler_are_replaced(
    node, commands, tmp_path
):
    local_results()
    kubectl = Kubectl(commands)
    store = node.volume("results") / "us.zarr"
    profile = write_toml(tmp_path / "p.toml", kubernetes_profile())
    assert (
        invoke("submit", write_job(tmp_path), "--cluster", profile, "--store=/store/us.zarr").exit_code == 0
    )
    pods = operate(node, kubectl.created())
    roles = ("driver", "worker", "scheduler", "watchdog")
    driver, worker, scheduler, watchdog = (node.start(pods[role]) for role in roles)

    wait_until(lambda: share_done(store) or driver.poll() is not None, "the first results")
    assert http_status(http_port(scheduler, node), "/json/identity.json") == 404
    assert f"tls://127.0.0.1:{node.port}" in node.log("scheduler")
    scheduler.kill()
    worker.wait(300)
    node.start(pods["scheduler"])  # as their Deployments and their Job would
    assert driver.wait(300) == TRY_AGAIN, node.log("driver")

    driver = node.start(pods["driver"])
    wait_until(lambda: node.log("driver").count("Waiting for a first worker") == 2, "the second driver")
    driver.terminate()
    assert driver.wait(300) == 143
    assert watchdog.poll() is None

    node.start(pods["worker"])
    assert node.start(pods["driver"]).wait(600) == 0, node.log("driver")
    assert watchdog.wait(300) == 0
    assert "The run has ended" in node.log("watchdog")
    assert_same_as_local(store)


def test_the_plain_manifests_finish_a_store_although_the_scheduler_is_late(node, tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("openssl, which makes the keys for the plain manifests, is not installed")
    local_results()
    subprocess.run(["openssl", *OPENSSL.split()], cwd=tmp_path, capture_output=True, check=True)
    write_job(tmp_path)

    def from_files(kind, name, *files):
        return {
            "kind": kind,
            "metadata": {"name": name},
            "data": {f: (tmp_path / f).read_text() for f in files},
        }

    node.objects = [
        *plain_manifests(),
        from_files("Secret", "clusterbvar-tls", "tls.crt", "tls.key"),
        from_files("ConfigMap", "clusterbvar-job", "job.toml", "series.csv"),
    ]
    pods = pods_of(node.objects)
    # The scheduler starts only after Dask's time-out for a connection has passed.
    impatient = [{"name": "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "value": "5s"}]
    pods["driver"]["containers"][0]["env"] = impatient
    driver = node.start(pods["driver"])
    wait_until(lambda: "Waiting for the scheduler" in node.log("driver") or driver.poll(), "a failed attempt")
    scheduler, _ = node.start(pods["scheduler"]), node.start(pods["worker"])
    assert driver.wait(600) == 0, node.log("driver")
    assert http_status(http_port(scheduler, node), "/json/identity.json") == 404
    assert_same_as_local(node.volume("clusterbvar-store") / "results.zarr")


def test_a_cluster_is_driven_from_here_and_then_deleted(node, commands, tmp_path):
    forward = f"""*port-forward*)
        [ -e {tmp_path}/up ] || {{ echo "service not found"; exit 1; }}
        echo "Forwarding from 127.0.0.1:{node.port} -> 8786"; exec /bin/sleep 600;;"""
    kubectl = Kubectl(commands, forward)

    def operator():
        wait_until(lambda: any("port-forward" in call for call in kubectl.calls()), "the manifests")
        processes = {role: node.start(pod) for role, pod in operate(node, kubectl.created()).items()}
        (tmp_path / "up").touch()
        return processes

    with ThreadPoolExecutor() as pool:
        started = pool.submit(operator)
        with connect(profile=write_toml(tmp_path / "p.toml", kubernetes_profile())) as client:
            assert client.submit(abs, -1).result() == 1
            wait_until(lambda: node.log("scheduler").count("Receive client connection") > 1, "the watchdog")
            assert started.result()["watchdog"].poll() is None
    name = kubectl.created()[1]["metadata"]["name"]
    assert kubectl.calls()[-1].endswith(f"delete jobs --selector=dask.org/cluster-name={name}")


def test_pods_that_never_start_are_described_and_deleted(commands, tmp_path):
    kubectl = Kubectl(commands, '*port-forward*) exit 1;; *"get pods"*) echo ImagePullBackOff;;')
    profile = write_toml(tmp_path / "p.toml", kubernetes_profile(start_timeout="00:00:00"))
    with pytest.raises(InputError, match=r"(?s)No worker .*ImagePullBackOff"), connect(profile=profile):
        pass
    assert "delete jobs" in kubectl.calls()[-1]


def test_the_watchdog_keeps_a_cluster_only_while_a_driver_is_connected():
    cluster = LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with ThreadPoolExecutor() as pool, cluster, Client(cluster, set_as_default=False) as client:
        looks = []
        client.cluster.scheduler.handlers["run_function"] = _counting(client.cluster.scheduler, looks)
        held = pool.submit(watch, client.scheduler.address, start_timeout=60, driver_timeout=3)
        wait_until(lambda: len(looks) > 120 or held.done(), "twice the time after which it would give up")
        assert not held.done()
        client.close()
        assert held.result(120) == "No driver is connected."


def _counting(scheduler, looks):
    def handler(comm, **arguments):
        looks.append(None)
        return scheduler.run_function(comm, **arguments)

    return handler
