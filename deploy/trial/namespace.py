"""A Kubernetes namespace for one test, with a volume, and a user who has only the documented rights."""

import json
import os
import secrets
import subprocess
from pathlib import Path

import yaml

from tests.cluster.tools import DEPLOY, kubernetes_profile, write_toml

IMAGE = "localhost/clusterbvar:trial"
# The pods must choose the same BLAS routines as the local run, if they are to give the same bits.
ENVIRONMENT = {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}


def run(*command, given=None, status=0):
    done = subprocess.run(list(map(str, command)), input=given, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


class Namespace:
    def __init__(self, folder):
        self.name, self.folder, self.volume = f"trial-{secrets.token_hex(3)}", folder, folder / "volume"

    def __enter__(self):
        self.kubectl("create", "namespace", self.name)
        self.kubectl("create", "--filename", DEPLOY / "kubernetes-role.yaml")
        self.kubectl("create", "rolebinding", "economist", "--role=clusterbvar", "--user=economist")
        # Like NFS, a hostPath volume ignores fsGroup.
        self.volume.mkdir(mode=0o755)
        os.chown(self.volume, 1000, 1000)
        claim = yaml.safe_load((DEPLOY / "manifests" / "volume.yaml").read_text())
        spec = {
            "accessModes": claim["spec"]["accessModes"],
            "capacity": claim["spec"]["resources"]["requests"],
            "hostPath": {"path": str(self.volume)},
            "claimRef": {"namespace": self.name, "name": claim["metadata"]["name"]},
        }
        self.create(
            {"apiVersion": "v1", "kind": "PersistentVolume", "metadata": {"name": self.name}, "spec": spec}
        )
        self.create(claim)
        return self

    def __exit__(self, *_):
        """Keep the events and the pods' logs next to those of the cluster, and delete the namespace."""
        with Path(os.environ["TRIAL_LOGS"], f"{self.name}.log").open("w") as log:
            for command in (["get", "pods,events"], *(["logs", "--prefix", pod] for pod in self.pods())):
                subprocess.run(self._command(*command), stdout=log, stderr=log)
        self.kubectl("delete", "namespace", self.name, "--wait=false")

    def kubectl(self, *arguments, given=None):
        return run(*self._command(*arguments), given=given)

    def create(self, item):
        self.kubectl("create", "--filename=-", "--validate=false", given=json.dumps(item))

    def profile(self, **keys):
        usual = {
            "context": "economist",
            "namespace": self.name,
            "image": IMAGE,
            "volume": {"claim": "clusterbvar-store"},
            "environment": ENVIRONMENT,
            "workers": {"count": 2, "memory": "1GB"},
            "driver": {"memory": "1GB"},
        }
        return write_toml(self.folder / "profile.toml", kubernetes_profile(**usual | keys))

    def pods(self, phase=None, role=None):
        """Return the names of the pods, or of those in this phase and with this role."""
        line = '{.metadata.name} {.status.phase} {.spec.containers[0].name}{"\\n"}'
        listing = self.kubectl("get", "pods", f"--output=jsonpath={{range .items[*]}}{line}{{end}}")
        rows = map(str.split, listing.splitlines())
        return [row[0] for row in rows if phase in (None, row[1]) and role in (None, row[2])]

    def evict(self, role):
        """Evict one running pod as `kubectl drain` would, and return its name."""
        pod = self.pods("Running", role)[0]
        eviction = {"apiVersion": "policy/v1beta1", "kind": "Eviction", "metadata": {"name": pod}}
        path = f"/api/v1/namespaces/{self.name}/pods/{pod}/eviction"
        self.kubectl("create", f"--raw={path}", "--filename=-", given=json.dumps(eviction))
        return pod

    def is_empty(self):
        kinds = (
            "jobs,pods,deployments,services,daskclusters,daskworkergroups,networkpolicies,configmaps,secrets"
        )
        return "/clusterbvar-" not in self.kubectl("get", kinds, "--output=name")

    def _command(self, *arguments):
        return ["kubectl", "--context=admin", f"--namespace={self.name}", *arguments]
