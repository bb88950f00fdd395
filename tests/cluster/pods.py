"""Stand-ins for Kubernetes: a kubectl that records, and containers' own commands run as local processes."""

import base64
import json
import os
import re
import sys
from contextlib import ExitStack
from pathlib import Path

import yaml

import clusterbvar
from clusterbvar.kernels.cache import cache_root
from tests.cluster.tools import DEPLOY, free_ports, running, stand_in


class Kubectl:
    """Puts a `kubectl` in `folder`. `cases` are further branches of a bash `case` on its arguments."""

    def __init__(self, folder, cases=""):
        self._calls, self._created = folder / "calls", folder / "created"
        self._calls.touch()
        self._created.touch()
        script = f"""
            echo "$*" >> '{self._calls}'
            case "$*" in
                {cases}
                *" create "*)
                    read -r object; printf '%s\\n' "$object" >> '{self._created}'
                    echo uid-$(/bin/grep -c '' '{self._created}');;
            esac
        """
        stand_in(folder, "kubectl", script)

    def calls(self):
        return self._calls.read_text().splitlines()

    def created(self):
        return [json.loads(line) for line in self._created.read_text().split("\n")[:-1]]


class Node(ExitStack):
    """Runs pods. Only what a container isolates is changed: its mount points, host names and ports."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.objects = []
        (self.port,) = free_ports(1)

    def volume(self, claim):
        path = self.folder / "claims" / claim
        path.mkdir(parents=True, exist_ok=True)
        return path

    def start(self, pod):
        (container,) = pod["containers"]
        volumes = {volume["name"]: volume for volume in pod["volumes"]}
        places = {
            mount["mountPath"]: str(self._folder(volumes[mount["name"]], container["name"]))
            for mount in container["volumeMounts"]
        }
        for service in self._all("Service"):
            (port,) = service["spec"]["ports"]
            places[f"{service['metadata']['name']}:{port['port']}"] = f"127.0.0.1:{self.port}"
            places[str(port["port"])] = str(self.port)
        places["0.0.0.0"] = "127.0.0.1"
        pattern = re.compile("|".join(map(re.escape, places)))

        def here(text):
            return pattern.sub(lambda match: places[match[0]], text)

        for mount in container["volumeMounts"]:
            for name, content in self._contents(volumes[mount["name"]]).items():
                if name == "job.toml":  # it names the store
                    content = here(content)
                file = Path(places[mount["mountPath"]], name)
                file.write_bytes(content.encode() if isinstance(content, str) else content)
        # The same bits need the same BLAS routines as this process has.
        environment = {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}
        for source in container.get("envFrom", []):
            if "configMapRef" in source:
                environment |= self._files("ConfigMap", source["configMapRef"]["name"])
        environment |= {
            entry["name"]: entry["value"].replace("$$", "$") for entry in container.get("env", [])
        }
        environment = {name: here(value) for name, value in environment.items()}
        # What the image provides, and compiled kernels, to save time.
        cache = str(cache_root().parent)
        environment |= {"PYTHONPATH": str(Path(clusterbvar.__file__).parents[1])}
        environment |= {"PATH": str(Path(sys.executable).parent), "NUMBA_CACHE_DIR": cache}
        command = [here(word) for word in container["command"] + container.get("args", [])]
        log = self.folder / f"{container['name']}.log"
        return self.enter_context(running(command, log, env=environment, cwd=places["/tmp"]))

    def log(self, container):
        return (self.folder / f"{container}.log").read_text()

    def _folder(self, volume, container):
        if "persistentVolumeClaim" in volume:
            return self.volume(volume["persistentVolumeClaim"]["claimName"])
        folder = self.folder / container / volume["name"]
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def _contents(self, volume):
        files = {}
        for source in volume.get("projected", {"sources": [volume]})["sources"]:
            if "secret" in source:
                files |= self._files("Secret", source["secret"]["secretName"])
            elif "configMap" in source:
                files |= self._files("ConfigMap", source["configMap"]["name"])
        return files

    def _files(self, kind, name):
        (found,) = [item for item in self._all(kind) if item["metadata"]["name"] == name]
        binary = {file: base64.b64decode(text) for file, text in found.get("binaryData", {}).items()}
        return found.get("data", {}) | found.get("stringData", {}) | binary

    def _all(self, kind):
        return [item for item in self.objects if item["kind"] == kind]


def plain_manifests():
    files = [file for file in sorted((DEPLOY / "manifests").iterdir()) if file.name != "kustomization.yaml"]
    return [item for file in files for item in yaml.safe_load_all(file.read_text())]


def operate(node, objects):
    """Give `node` the objects and the Service that the operator adds. Returns the run's pods by role."""
    (cluster,) = [item for item in objects if item["kind"] == "DaskCluster"]
    name = f"{cluster['metadata']['name']}-scheduler"
    service = {"kind": "Service", "metadata": {"name": name}, "spec": cluster["spec"]["scheduler"]["service"]}
    node.objects = [*objects, service]
    return pods_of(objects)


def pods_of(objects):
    pods = [item["spec"]["template"]["spec"] for item in objects if item["kind"] in ("Job", "Deployment")]
    for item in objects:
        if item["kind"] == "DaskCluster":
            pods += [part["spec"] for part in item["spec"].values()]
    return {pod["containers"][0]["name"]: pod for pod in pods}
