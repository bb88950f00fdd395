"""Runs clusterbvar on the Kubernetes cluster that deploy/try-kubernetes.sh starts."""

import os
import re
import sys
from functools import partial

import pytest
import yaml

from clusterbvar.cluster.kubernetes import pods
from clusterbvar.cluster.profile import load_profile
from deploy.trial.namespace import ENVIRONMENT, IMAGE, Namespace, run
from tests.cluster import tools
from tests.cluster.sweeps import share_done
from tests.cluster.tools import DEPLOY
from tests.helpers import var_frame
from tests.sweep.tools import assert_identical

wait_until = partial(tools.wait_until, pause=1)

COMPLETE = ("--for=condition=Complete", "--timeout=900s")
JOB = """
seed = 1
data = { path = "us.csv" }
forecast = { horizons = [1, 4], first_origin = "1995Q1" }
sampler = { draws = 500, burn = 150_000, chains = 2 }
models.ols = { kind = "ols", lags = 1 }
models.var = { kind = "var", lags = 2, selection = { probability = 0.5 } }
"""
# This says how the pod is confined, and then runs the kernels of a small fit.
PROBE = """
import os, time, warnings, numpy, pandas, clusterbvar
warnings.simplefilter("ignore")
print("user", os.getuid(), "read-only", bool(os.statvfs("/").f_flag & os.ST_RDONLY))
dates = pandas.period_range("2000Q1", periods=80, freq="Q")
data = pandas.DataFrame(numpy.random.default_rng(0).normal(size=(80, 2)), dates, ["a", "b"])
model = {"kind": "var", "lags": 2, "selection": {"probability": 0.5}}
clusterbvar.fit(data, {"var": model}, forecast={"first_origin": "2019Q2"}, sampler={"draws": 50})
print("seconds", time.process_time())
"""


def clusterbvar(*arguments, status=0):
    output = run(sys.executable, "-m", "clusterbvar", *arguments, status=status)
    print(f"\n$ clusterbvar {' '.join(map(str, arguments))}\n{output}")
    return output


@pytest.fixture
def namespace(tmp_path):
    with Namespace(tmp_path) as namespace:
        yield namespace


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("job")
    var_frame().to_csv(folder / "us.csv")
    (folder / "job.toml").write_text(JOB)
    return folder / "job.toml"


@pytest.fixture(scope="module")
def local_store(job):
    store = job.with_name("local.zarr")
    run(sys.executable, "-m", "clusterbvar", "run", job, "--workers=1", "--store", store)
    return store


def test_confined_pods_compile_each_kernel_once_between_them(namespace):
    profile = load_profile(namespace.profile(environment=ENVIRONMENT | {"NUMBA_DEBUG_CACHE": "1"}))
    namespace.kubectl("create", "secret", "generic", "probe")
    spec = pods.worker(profile, "probe") | {"restartPolicy": "Never"}
    spec["containers"][0]["command"] = ["python", "-c", PROBE]

    def logs_of(*names):
        for name in names:
            namespace.create({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": name}, "spec": spec})
        wait_until(lambda: not namespace.pods("Pending") + namespace.pods("Running"), "the probes", 900)
        logs = "".join(namespace.kubectl("logs", name) for name in names)
        seconds = re.findall(r"^seconds (\d+\.\d)", logs, re.MULTILINE)
        assert len(seconds) == logs.count("user 1000 read-only True") == len(names), logs
        print(f"\nCPU seconds of the pods {names}: {seconds}")
        return logs

    compiled = re.findall(r"data saved to '(.*)'", logs_of("first", "second"))
    assert compiled and len(compiled) == len(set(compiled))
    late = logs_of("late")
    assert "data loaded from" in late and "data saved to" not in late


def test_a_submitted_run_outlives_the_eviction_of_each_of_its_pods(namespace, job, local_store):
    os.chown(namespace.volume, 4242, 4242)
    profile = namespace.profile(volume={"claim": "clusterbvar-store", "user": 4242, "group": 4242})
    store = namespace.volume / "us.zarr"
    submitted = clusterbvar("submit", job, "--cluster", profile, "--store=/store/us.zarr")

    done = 0
    for roles in (["worker"], ["driver", "watchdog"], ["scheduler"]):
        wait_until(lambda before=done: share_done(store) > before, "more results", 900)
        evicted = {namespace.evict(role) for role in roles}
        if roles != ["worker"]:  # Nothing is saved between their end and the next driver's start.
            wait_until(lambda gone=evicted: not gone & set(namespace.pods("Running")), "the pods to end")
        done = share_done(store)
        print(f"Evicted {evicted} with {done:.0%} done.")
        assert done < 1

    namespace.kubectl("wait", "jobs", "--selector=dask.org/component=driver", *COMPLETE)
    assert_identical(store, local_store)
    wait_until(lambda: not namespace.pods("Running"), "the cluster to remove itself", 120)
    assert "Results are in /store/us.zarr" in run("sh", "-c", re.search("Logs: (.*)", submitted)[1])
    assert "ended (Completed)" in clusterbvar("status", "/store/us.zarr")


def test_status_shows_pods_that_cannot_start_and_cancel_leaves_nothing(namespace, job):
    store, profile = "/store/cancelled.zarr", namespace.profile(secrets=["missing"])
    clusterbvar("submit", job, "--cluster", profile, "--store", store)
    wait_until(lambda: "workers: 2 held" in clusterbvar("status", store), "the pods to be held", pause=5)
    assert not namespace.is_empty()
    assert "Cancelled" in clusterbvar("cancel", store)
    wait_until(namespace.is_empty, "the run's objects to be deleted")
    assert "Nothing to cancel" in clusterbvar("cancel", store)


def test_a_volume_of_another_user_is_reported_and_the_cluster_removed(namespace, job):
    os.chown(namespace.volume, 4242, 4242)
    clusterbvar("submit", job, "--cluster", namespace.profile(), "--store=/store/closed.zarr")
    (driver, *_) = wait_until(lambda: namespace.pods("Failed", "driver"), "the driver to fail")
    print(log := namespace.kubectl("logs", driver))
    assert "belongs to user 4242" in log and "`volume.user`" in log
    wait_until(lambda: not namespace.kubectl("get", "daskclusters", "-oname"), "the cluster's removal", 120)
    assert not list(namespace.volume.iterdir())


def test_the_plain_manifests_wait_for_a_late_scheduler_and_outlive_evictions(namespace, job, local_store):
    keys = namespace.folder / "tls.key", namespace.folder / "tls.crt"
    run(
        "openssl",
        *["req", "-x509", "-newkey", "rsa:3072", "-nodes", "-subj", "/CN=clusterbvar"],
        "-keyout",
        keys[0],
        "-out",
        keys[1],
    )
    namespace.kubectl("create", "secret", "tls", "clusterbvar-tls", f"--key={keys[0]}", f"--cert={keys[1]}")
    files = [f"--from-file={file}" for file in (job, job.with_name("us.csv"))]
    namespace.kubectl("create", "configmap", "clusterbvar-job", *files)
    text = run("kubectl", "kustomize", DEPLOY / "manifests")
    for item in yaml.safe_load_all(re.sub(r"image: .*", f"image: {IMAGE}", text)):
        if item["kind"] == "Deployment":
            item["spec"]["replicas"] = 0
        if item["kind"] == "ConfigMap":
            item["data"] |= ENVIRONMENT | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "5s"}
        namespace.create(item)

    (driver,) = wait_until(lambda: namespace.pods("Running", "driver"), "the driver")
    wait_until(lambda: "Waiting for the scheduler" in namespace.kubectl("logs", driver), "a failed attempt")
    namespace.kubectl("scale", "deployments", "--all", "--replicas=1")
    store = namespace.volume / "results.zarr"
    wait_until(lambda: share_done(store), "the first results", 900)
    assert namespace.evict("driver") == driver
    namespace.evict("worker")
    assert share_done(store) < 1
    namespace.kubectl("wait", "jobs", "--all", *COMPLETE)
    assert_identical(store, local_store)


def test_the_doctor_finds_a_closed_volume_and_its_cure_works(namespace):
    os.chown(namespace.volume, 4242, 4242)
    report = clusterbvar("doctor", "--cluster", namespace.profile(), "--wait=300", status=1)
    assert re.search("FAILED +Store", report) and "`volume.user`" in report
    cured = namespace.profile(volume={"claim": "clusterbvar-store", "user": 4242})
    assert "ready to use" in clusterbvar("doctor", "--cluster", cured, "--wait=300")
    wait_until(namespace.is_empty, "the clusters' objects to be deleted")
