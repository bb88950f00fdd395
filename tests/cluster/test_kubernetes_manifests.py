import base64
import json
import re
from importlib.metadata import distribution

import jsonschema
import kubernetes_validate
import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import clusterbvar
from clusterbvar.cluster.defaults import CLOSED_SCHEDULER, WORKER, as_environment
from clusterbvar.cluster.kubernetes import manifests as builder
from clusterbvar.cluster.kubernetes.driver import unpack
from clusterbvar.cluster.kubernetes.pods import KEYS_FOLDER
from clusterbvar.cluster.kubernetes.submission import preview
from clusterbvar.cluster.profile import KubernetesProfile, load_profile
from clusterbvar.cluster.tls import tls_configuration
from clusterbvar.errors import InputError
from tests.cluster.pods import plain_manifests, pods_of
from tests.cluster.tools import AWKWARD, DEPLOY, kubernetes_profile

FROZEN = {"job.toml": f"# {AWKWARD}\n", "data.csv": "date,é\n2000,1\n"}
PLAIN = KubernetesProfile.parse(kubernetes_profile())
FULL = KubernetesProfile.parse(
    kubernetes_profile(
        secrets=["s3"],
        environment={"NOTE": AWKWARD, "FLAG": "no"},
        node_selector={"cpu": "icelake"},
        service_account="sweeps",
        image_pull_secret="registry",
        dashboard=8787,
    )
)


def validate(item):
    kubernetes_validate.validate(item, "1.31", strict=True)


def closed(schema):
    """A schema that refuses unknown keys, as the API server does."""
    if not isinstance(schema, dict):
        return schema
    schema = {key: closed(value) for key, value in schema.items()}
    return {"additionalProperties": False} | schema if "properties" in schema else schema


@pytest.fixture(scope="module")
def dask_cluster_schema():
    path = "dask_kubernetes/operator/deployment/helm/dask-kubernetes-operator/crds/daskcluster.yaml"
    text = distribution("dask-kubernetes").locate_file(path).read_text()
    definition = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    schema = definition["spec"]["versions"][0]["schema"]["openAPIV3Schema"]
    return jsonschema.Draft4Validator(closed(schema["properties"]["spec"]))


@pytest.mark.parametrize(("profile", "frozen"), [(FULL, FROZEN), (PLAIN, None)], ids=["submit", "run"])
def test_our_objects_match_the_schemas(profile, frozen, dask_cluster_schema):
    objects = [*builder.manifests(profile, "us", frozen), builder.tls_secret(profile, "us", {"tls.key": ""})]
    (cluster,) = [item for item in objects if item["kind"] == "DaskCluster"]
    objects.remove(cluster)
    for item in objects:
        validate(item)
    dask_cluster_schema.validate(cluster["spec"])
    cluster["spec"]["worker"]["spec"]["restartPolicee"] = "Never"
    assert not dask_cluster_schema.is_valid(cluster["spec"])


@pytest.mark.parametrize("objects", [builder.manifests(PLAIN, "us", FROZEN), plain_manifests()])
def test_an_evicted_driver_is_replaced_and_a_failed_one_is_not(objects):
    driver = next(item for item in objects if item["kind"] == "Job")
    assert list(pods_of([driver])) == ["driver"]
    assert driver["spec"]["backoffLimit"] > 0
    assert driver["spec"]["podFailurePolicy"]["rules"] == [
        {"action": "Ignore", "onPodConditions": [{"type": "DisruptionTarget", "status": "True"}]},
        {"action": "FailJob", "onExitCodes": {"operator": "In", "values": [1, 2]}},
    ]


def test_the_pods_run_as_the_owner_of_the_volume_and_share_their_kernels_on_it():
    volume = {"claim": "nfs", "path": "/data", "user": 4242, "group": 77}
    pods = pods_of(
        builder.manifests(KubernetesProfile.parse(kubernetes_profile(volume=volume)), "us", FROZEN)
    )
    for role in ("driver", "worker"):
        context = pods[role]["securityContext"]
        assert (context["runAsUser"], context["runAsGroup"], context["fsGroup"]) == (4242, 77, 77)
        assert {"name": "NUMBA_CACHE_DIR", "value": "/data/.kernels"} in pods[role]["containers"][0]["env"]
    with pytest.raises(InputError, match=r"volume\.user"):
        KubernetesProfile.parse(kubernetes_profile(volume=volume | {"user": 0}))


def test_plain_manifests_match_the_schemas():
    validate(yaml.safe_load((DEPLOY / "kubernetes-role.yaml").read_text()))
    for item in plain_manifests():
        validate(item)
    item["spec"]["replica"] = 1
    with pytest.raises(kubernetes_validate.ValidationError):
        validate(item)


def test_plain_manifests_are_complete_and_as_guarded_as_ours():
    listed = yaml.safe_load((DEPLOY / "manifests" / "kustomization.yaml").read_text())["resources"]
    assert {*listed, "volume.yaml", "kustomization.yaml"} == {
        f.name for f in (DEPLOY / "manifests").iterdir()
    }
    by_kind = {item["kind"]: item for item in plain_manifests()}
    settings = CLOSED_SCHEDULER | WORKER
    for role in ("scheduler", "worker", "client"):
        settings |= tls_configuration(KEYS_FOLDER, role)
    assert as_environment(settings).items() <= by_kind["ConfigMap"]["data"].items()
    guarded = by_kind["NetworkPolicy"]["spec"]["podSelector"]["matchLabels"]
    templates = [item["spec"]["template"] for item in plain_manifests() if "template" in item.get("spec", {})]
    assert [guarded.items() <= pod["metadata"]["labels"].items() for pod in templates] == [True] * 3
    ours = pods_of(builder.manifests(PLAIN, "us", FROZEN))["worker"]
    assert ours["securityContext"]["runAsNonRoot"]
    assert [pod["spec"]["securityContext"] for pod in templates] == [ours["securityContext"]] * 3
    user = re.findall(r"^USER (.*)", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    assert user == [str(ours["securityContext"]["runAsUser"])]


def test_the_examples_name_the_image_of_this_version():
    (image,) = yaml.safe_load((DEPLOY / "manifests" / "kustomization.yaml").read_text())["images"]
    assert image["newTag"] == clusterbvar.__version__
    assert load_profile(DEPLOY / "kubernetes.toml").image.endswith(f":{clusterbvar.__version__}")


def test_a_preview_keeps_text_as_text_and_holds_no_credential(monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "hunter2")
    text = preview(FULL, AWKWARD, FROZEN)
    assert "hunter2" not in text and "PRIVATE KEY" not in text
    *others, job, _ = yaml.safe_load_all(text)
    assert job["data"]["job.toml"] == FROZEN["job.toml"]
    (container,) = pods_of(others)["worker"]["containers"]
    environment = {entry["name"]: entry["value"] for entry in container["env"]}
    assert (environment["NOTE"], environment["FLAG"]) == (AWKWARD.replace("$", "$$"), "no")
    assert container["envFrom"] == [{"secretRef": {"name": "s3"}}]


@given(st.text("aZ-_. 9é/\n") | st.text("aZ-", min_size=15))
def test_any_file_name_gives_valid_object_names(stem):
    longest = f"{builder.run_name(stem)}-default-worker-0123456789"
    assert re.fullmatch(r"[a-z]([a-z0-9-]{0,61}[a-z0-9])?", longest)


def test_data_of_the_size_of_fred_md_fit_into_config_maps(tmp_path):
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((800, 127))).to_csv()
    config_maps = builder.manifests(PLAIN, "us", FROZEN | {"data.csv": data})[4:]
    assert len(data) > 2**20
    assert max(len(json.dumps(config_map)) for config_map in config_maps) < 2**20
    (tmp_path / "job.toml").write_text(config_maps[0]["data"]["job.toml"])
    for config_map in config_maps[1:]:
        ((name, text),) = config_map["binaryData"].items()
        (tmp_path / name).write_bytes(base64.b64decode(text))
    (tmp_path / "out").mkdir()
    assert unpack(tmp_path, tmp_path / "out").read_text() == FROZEN["job.toml"]
    assert (tmp_path / "out" / "data.csv").read_text() == data


def test_data_beyond_the_config_maps_are_refused(monkeypatch):
    monkeypatch.setattr(builder, "PART_SIZE", 1)
    with pytest.raises(InputError, match="run --cluster"):
        builder.manifests(PLAIN, "us", FROZEN)


@pytest.mark.parametrize("store", ["/home/me/us.zarr", "/store", "/stores/us.zarr", "/store/../us.zarr"])
def test_a_store_off_the_volume_is_refused(store):
    for reachable in ("/store/a/us.zarr", "s3://bucket/us.zarr"):
        builder.check_store(PLAIN, reachable)
    with pytest.raises(InputError, match=r"such as /store/us\.zarr"):
        builder.check_store(PLAIN, store)


def test_credentials_in_a_stores_address_are_refused_without_being_repeated():
    with pytest.raises(InputError, match="must not hold credentials") as refusal:
        builder.check_store(PLAIN, "s3://me:hunter/2@bucket/us.zarr")
    assert "hunter" not in str(refusal.value)
