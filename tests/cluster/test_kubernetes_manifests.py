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

from clusterbvar.cluster.defaults import CLOSED_SCHEDULER, WORKER, as_environment
from clusterbvar.cluster.kubernetes import manifests as builder
from clusterbvar.cluster.kubernetes.runner import unpack
from clusterbvar.cluster.kubernetes.submission import preview, submit
from clusterbvar.cluster.profile import KubernetesProfile
from clusterbvar.cluster.tls import tls_configuration
from clusterbvar.errors import InputError
from tests.cluster.pods import Kubectl, plain_manifests, pods_of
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
def dask_job_schema():
    path = "dask_kubernetes/operator/deployment/helm/dask-kubernetes-operator/crds/daskjob.yaml"
    text = distribution("dask-kubernetes").locate_file(path).read_text()
    definition = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    schema = definition["spec"]["versions"][0]["schema"]["openAPIV3Schema"]
    return jsonschema.Draft4Validator(closed(schema["properties"]["spec"]))


def test_submitted_objects_match_the_schemas(dask_job_schema, commands):
    kubectl = Kubectl(commands)
    submit(FULL, "us", FROZEN)
    dask_job, *others = kubectl.created()
    dask_job_schema.validate(dask_job["spec"])
    dask_job_schema.validate(builder.manifests(PLAIN, "held", None)[0]["spec"])
    for other in others:
        validate(other)
    dask_job["spec"]["job"]["spec"]["restartPolicee"] = "Never"
    assert not dask_job_schema.is_valid(dask_job["spec"])


def test_plain_manifests_match_the_schemas():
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
        settings |= tls_configuration(builder.KEYS, role)
    assert as_environment(settings).items() <= by_kind["ConfigMap"]["data"].items()
    guarded = by_kind["NetworkPolicy"]["spec"]["podSelector"]["matchLabels"]
    templates = [item["spec"]["template"] for item in plain_manifests() if "template" in item.get("spec", {})]
    assert [guarded.items() <= pod["metadata"]["labels"].items() for pod in templates] == [True] * 3
    ours = pods_of(builder.manifests(PLAIN, "us", FROZEN)[0])["worker"]
    assert ours["securityContext"]["runAsNonRoot"]
    assert [pod["spec"]["securityContext"] for pod in templates] == [ours["securityContext"]] * 3
    user = re.findall(r"^USER (.*)", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    assert user == [str(ours["securityContext"]["runAsUser"])]


def test_a_preview_keeps_text_as_text_and_holds_no_credential(monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "hunter2")
    text = preview(FULL, AWKWARD, FROZEN)
    assert "hunter2" not in text and "PRIVATE KEY" not in text
    dask_job, _, job, _ = yaml.safe_load_all(text)
    assert job["data"]["job.toml"] == FROZEN["job.toml"]
    (container,) = pods_of(dask_job)["worker"]["containers"]
    environment = {entry["name"]: entry["value"] for entry in container["env"]}
    assert (environment["NOTE"], environment["FLAG"]) == (AWKWARD.replace("$", "$$"), "no")
    assert container["envFrom"] == [{"secretRef": {"name": "s3"}}]


@given(st.text("aZ-_. 9é/\n") | st.text("aZ-", min_size=15))
def test_any_file_name_gives_valid_object_names(stem):
    longest = f"{builder.run_name(stem)}-default-worker-0123456789"
    assert re.fullmatch(r"[a-z]([a-z0-9-]{0,61}[a-z0-9])?", longest)


def test_data_of_the_size_of_fred_md_fit_into_config_maps(tmp_path):
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((800, 127))).to_csv()
    config_maps = builder.manifests(PLAIN, "us", FROZEN | {"data.csv": data})[2:]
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


def test_the_dask_job_owns_what_is_submitted_with_it(commands):
    kubectl = Kubectl(commands)
    submitted = submit(PLAIN, "US data", FROZEN)
    dask_job, *others = kubectl.created()
    assert submitted.id == dask_job["metadata"]["name"]
    assert submitted.logs.endswith(f"{submitted.id}-runner")
    assert [other["kind"] for other in others] == ["NetworkPolicy", "ConfigMap", "ConfigMap", "Secret"]
    assert {other["metadata"]["ownerReferences"][0]["uid"] for other in others} == {"uid-1"}
    assert ["PRIVATE KEY" in json.dumps(item) for item in kubectl.created()] == [False] * 4 + [True]
    assert all(call.startswith("--context=test --namespace=forecasting create") for call in kubectl.calls())


def test_a_submission_that_fails_half_way_is_taken_back(commands):
    refusal = '*create*) read -r o; [[ $o != *\\"ConfigMap* ]] || { echo "over quota" >&2; exit 1; };;'
    kubectl = Kubectl(commands, refusal)
    with pytest.raises(InputError, match="over quota"):
        submit(PLAIN, "us", FROZEN)
    assert "delete daskjob clusterbvar-us-" in kubectl.calls()[-1]
