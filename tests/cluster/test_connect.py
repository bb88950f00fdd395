import os
import signal
import sys
import threading

import dask
import psutil
import pytest
from distributed import Security

from clusterbvar.cluster import connect
from clusterbvar.cluster.remote import RemoteClient
from clusterbvar.errors import InputError
from tests.cluster.tools import free_ports, has_ended, http_status, running, wait_until

# As users write them: with no `if __name__ == "__main__"`.
SCRIPT = """
import time
from clusterbvar.cluster import connect

print("started", flush=True)
try:
    with connect(workers=1) as client:
        print("ready", flush=True)
        client.submit(time.sleep, 600).result()
except KeyboardInterrupt:
    print("stopped")
"""


def test_local_workers_are_private_single_threaded_and_leave_no_trace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    environment = dict(os.environ)
    with connect(workers=1) as client:
        worker = psutil.Process(client.submit(os.getpid).result())
        assert worker.pid != os.getpid()
        assert list(client.nthreads().values()) == [1]
        assert client.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"
        sockets = [*worker.net_connections(), *psutil.Process().net_connections()]
        assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}
        assert http_status(client.cluster.scheduler.http_server.port, "/json/identity.json") == 404
        (port,) = client.run(lambda dask_worker: dask_worker.http_server.port).values()
        assert http_status(port, "/health") == 404

        assert all(address.startswith("tls://") for address in [*client.nthreads(), client.scheduler.address])
        for address in (client.scheduler.address, *client.nthreads()):  # as another user of this machine
            with pytest.raises(OSError):
                RemoteClient(address, Security.temporary(), timeout=0.2)

        with connect(scheduler=client.scheduler.address) as guest:
            assert guest.submit(os.getpid, pure=False).result() == worker.pid
        assert client.submit(abs, -1).result() == 1
    assert has_ended(worker)
    assert dict(os.environ) == environment
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_local_worker_that_is_slow_to_restart_is_not_given_up():
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "0s"}), connect(workers=1) as client:
        first = client.submit(os.getpid, pure=False).result()
        os.kill(first, signal.SIGKILL)
        assert client.submit(os.getpid, pure=False).result(timeout=120) != first


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["Ctrl-C", "SIGKILL"])
def test_workers_end_quietly_with_an_unguarded_script(ending, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    log = tmp_path / "log"

    def as_in_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with running([sys.executable, tmp_path / "script.py"], log, preexec_fn=as_in_a_terminal) as driver:
        wait_until(lambda: "ready" in log.read_text() or driver.poll() is not None, "the cluster")
        children = psutil.Process(driver.pid).children()
        assert children
        if ending == "Ctrl-C":
            os.killpg(driver.pid, signal.SIGINT)
            assert driver.wait(120) == 0
            assert log.read_text().split() == ["started", "ready", "stopped"]
        else:
            driver.kill()
        wait_until(lambda: all(map(has_ended, children)), "the workers to end")


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{}", "tls://127.0.0.1:{}", "ftp://127.0.0.1:{}"])
def test_an_unreachable_scheduler_is_named(address):
    address = address.format(*free_ports(1))
    threads = set(threading.enumerate())
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "0.1s"}),
        pytest.raises(InputError, match=f"No Dask scheduler can be reached at {address}"),
        connect(scheduler=address),
    ):
        pass
    assert not [thread for thread in set(threading.enumerate()) - threads if thread.name == "IO loop"]


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"workers": 0}, "at least 1"),
        ({"scheduler": " "}, "address is empty"),
        ({"workers": 2, "profile": "slurm.toml"}, "only one of"),
        ({"profile": "nowhere.toml"}, "nowhere.toml does not exist"),
    ],
)
def test_bad_choices_are_refused(choices, message):
    with pytest.raises(InputError, match=message), connect(**choices):
        pass
