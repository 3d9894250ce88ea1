"""The Dockerfile and the Compose file, as far as they can be tried without a container engine."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.deploy.charts import ROOT, container_of, pod_of, render
from tests.deploy.pods import PATH, on_loopback
from tests.deploy.work import QUICK
from tests.support.deployment import Api, eventually, free_port

DOCKERFILE, COMPOSE = ROOT / "docker" / "Dockerfile", ROOT / "docker" / "compose.yaml"


def stages():
    """For each stage, its instructions as pairs of a word and the rest."""
    found = []
    for line in DOCKERFILE.read_text().replace("\\\n", "").splitlines():
        if line.startswith("FROM"):
            found.append([])
        if line and not line.startswith("#"):
            found[-1].append(tuple(line.split(maxsplit=1)))
    return found


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "command",
    [("hadolint", DOCKERFILE), ("check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE)],
    ids=["Dockerfile", "Compose"],
)
def test_the_file_is_valid(command):
    run(Path(sys.executable).with_name(command[0]), *command[1:])


def test_the_image_the_chart_and_compose_agree():
    image, chart, compose = dict(stages()[-1]), render(), yaml.safe_load(COMPOSE.read_text())["services"]
    user = chart["Deployment/fiscus-api"]["spec"]["template"]["spec"]["securityContext"]
    assert image["USER"] == f"{user['runAsUser']}:{user['runAsGroup']}"
    assert compose["redis"]["image"] == container_of(chart["StatefulSet/fiscus-redis"])["image"]
    for role in ("api", "worker"):
        limit = container_of(chart[f"Deployment/fiscus-{role}"])["resources"]["limits"]["memory"]
        assert compose[role]["mem_limit"].endswith(f":-{limit.removesuffix('Mi')}m}}")
    (repair,) = pod_of(render({"redis": {"repair": True}})["StatefulSet/fiscus-redis"])["spec"]["initContainers"]
    assert repair["command"] == ["fiscus", *compose["repair"]["command"]]


@pytest.mark.slow
def test_the_compose_services_solve_a_job(deployment, tmp_path):
    given = {"FISCUS_API_KEYS": "desk:key", "FISCUS_REDIS_PASSWORD": "p/a+ss@word="}
    api_port, redis_port = free_port(), free_port()
    places = {"/tmp": tmp_path, "/data": tmp_path / "data", "redis:6379": f"127.0.0.1:{redis_port}", "8000": api_port}
    places["/data"].mkdir()

    def local(text):
        text = re.sub("|".join(places), lambda found: str(places[found[0]]), text)
        return re.sub(r"\$\{(\w+):([-?])(.*)\}", lambda m: given[m[1]] if m[2] == "?" else m[3], text)

    checks = {}
    for name, service in yaml.safe_load(COMPOSE.read_text())["services"].items():
        if "profiles" in service:
            continue
        variables = {"PATH": PATH, "TMPDIR": str(tmp_path)} | {k: local(v) for k, v in service["environment"].items()}
        command = [local(word) for word in service["command"]]
        if "build" in service:
            command = json.loads(dict(stages()[-1])["ENTRYPOINT"]) + command
            checks[name] = [local(word) for word in service["healthcheck"]["test"][1:]], variables
        else:
            command += ["--port", redis_port]
        deployment.start(name, on_loopback(command), env=variables)

    api = deployment.enter_context(Api(f"http://127.0.0.1:{api_port}", "key")).await_ready()
    assert api.solve(QUICK)["result"]["status"] == "OPTIMAL"
    for command, variables in checks.values():
        eventually(lambda c=command, v=variables: subprocess.run(c, env=v).returncode == 0)


def build_context(folder):
    """What .dockerignore lets through."""
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    assert [rule for rule in rules if not rule.startswith("!")] == ["*", "**/__pycache__"]
    for name in (rule[1:] for rule in rules if rule.startswith("!")):
        copy(ROOT / name, folder / name)
    return folder


def copy(source, target):
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"))
    else:
        shutil.copy(source, target)


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_install_steps_make_a_fiscus_that_needs_nothing_else(tmp_path):
    context, root = build_context(tmp_path / "context"), tmp_path / "root"
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "python").symlink_to(Path(sys.executable).resolve())
    variables = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "VIRTUAL_ENV"))}
    variables["PATH"] = os.pathsep.join([str(tmp_path / "bin"), os.defpath])

    def local(text):
        return re.sub(r"(?<![\w/])/(build|opt)\b", lambda found: f"{root}{found[0]}", text)

    build, final = stages()
    for word, rest in build[1:]:
        if word == "ENV":
            variables |= dict(pair.split("=") for pair in shlex.split(rest))
        elif word == "WORKDIR":
            (here := Path(local(rest))).mkdir(parents=True)
        elif word == "COPY":
            *sources, target = rest.split()
            for source in sources:
                copy(context / source, here / target / Path(source).name if target.endswith("/") else here / target)
        else:
            assert word == "RUN"
            run("sh", "-c", local(rest), cwd=here, env=variables)

    # The last stage takes one folder from the first, and nothing else.
    assert [rest for word, rest in final if word == "COPY"] == ["--from=build /opt/fiscus /opt/fiscus"]
    shutil.rmtree(root / "build")
    shutil.rmtree(context)
    installed = set((root / "opt").rglob("*"))
    (home := tmp_path / "home").mkdir()
    image = dict(final)
    variables = dict(pair.split("=") for pair in local(image["ENV"]).replace("$PATH", os.defpath).split())
    output = run(*json.loads(image["ENTRYPOINT"]), "demo", cwd=home, env=variables | {"HOME": str(home)})
    assert "OPTIMAL" in output
    assert set((root / "opt").rglob("*")) == installed, "Something was compiled or written at run time."
    assert not (root / "opt" / "fiscus" / "bin" / "pip").exists()
