"""Run rendered manifests as local processes, as a kubelet would, with only their addresses and folders changed."""

import base64
import contextlib
import os
import re
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx

from service.local.embedded import server_binary
from tests.deploy.charts import container_of
from tests.support.deployment import Process, eventually, free_port

PATH = os.pathsep.join([str(Path(sys.executable).parent), os.defpath])


def on_loopback(command):
    """A container's command, for this machine. A server in a container listens everywhere; here it must not."""
    if command[0] == "valkey-server":
        return [server_binary(), *command[1:], "--bind", "127.0.0.1"]
    return ["127.0.0.1" if word == "0.0.0.0" else word for word in command]


class Cluster(contextlib.ExitStack):
    def __init__(self, manifests, folder):
        super().__init__()
        self.manifests, self.folder, self.pods = manifests, folder, []
        self.addresses = {}
        """From a Service's name:port to the first pod that it selects."""

    def secret(self, name, key):
        return base64.b64decode(self.manifests[f"Secret/{name}"]["data"][key]).decode()

    def start(self, name):
        manifest = self.manifests[name]
        pod = Pod(self, container_of(manifest), self.folder / f"pod-{len(self.pods)}")
        self.pods.append(pod)
        self.callback(lambda: pod.process.kill())
        labels = manifest["spec"].get("template", manifest)["metadata"]["labels"]
        for service in self.manifests.values():
            if service["kind"] == "Service" and service["spec"]["selector"].items() <= labels.items():
                for port in service["spec"]["ports"]:
                    address = f"{service['metadata']['name']}:{port['port']}"
                    self.addresses.setdefault(address, f"127.0.0.1:{pod.ports[port['targetPort']]}")
        return pod


class Pod:
    def __init__(self, cluster, container, folder):
        self.container, self.folder = container, folder
        declared = container.get("ports", [])
        self.ports = {port["name"]: free_port() for port in declared}
        self._words = {str(port["containerPort"]): str(self.ports[port["name"]]) for port in declared}
        self._places = dict(cluster.addresses)
        folder.mkdir()
        for mount in container.get("volumeMounts", []):
            self._places[mount["mountPath"]] = str(folder / mount["name"])
            (folder / mount["name"]).mkdir()
        self.variables = {"PATH": PATH, "HOME": str(folder / "tmp"), "TMPDIR": str(folder / "tmp")}
        for variable in container["env"]:
            source = variable.get("valueFrom", {}).get("secretKeyRef")
            self.variables[variable["name"]] = cluster.secret(**source) if source else self.local(variable["value"])
        self.restart()

    def local(self, text):
        text = re.sub("|".join(map(re.escape, self._places)), lambda found: self._places[found[0]], text)
        return re.sub(r"\$\((\w+)\)", lambda found: self.variables[found[1]], self._words.get(text, text))

    def restart(self):
        command = on_loopback([self.local(word) for word in self.container["command"]])
        self.process = Process(command, self.folder / "log", env=self.variables, cwd=self.folder)

    def passes(self, name):
        """One try of the startup, liveness or readiness probe."""
        probe = self.container[f"{name}Probe"]
        seconds = probe.get("timeoutSeconds", 1)
        if "exec" in probe:
            return self._run(probe["exec"], seconds) == 0
        try:
            if "tcpSocket" in probe:
                socket.create_connection(("127.0.0.1", self.ports[probe["tcpSocket"]["port"]]), seconds).close()
                return True
            url = f"http://127.0.0.1:{self.ports[probe['httpGet']['port']]}{probe['httpGet']['path']}"
            as_a_kubelet = {"Host": "192.0.2.7:8000"}  # It names the pod by its address, which is not a local one.
            return httpx.get(url, headers=as_a_kubelet, timeout=seconds, trust_env=False).is_success
        except (OSError, httpx.TransportError):
            return False

    def await_ready(self):
        probes = [name for name in ("startup", "readiness", "liveness") if f"{name}Probe" in self.container]
        for name in probes:
            eventually(lambda name=name: self.passes(name) or self._is_starting())
        return self

    def _is_starting(self):
        assert self.process.popen.poll() is None, self.process.output()
        time.sleep(0.2)

    def _run(self, action, seconds):
        command = [self.local(word) for word in action["command"]]
        return subprocess.run(command, env=self.variables, timeout=seconds, capture_output=True).returncode
