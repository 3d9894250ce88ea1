import base64
import json
import re

import kubernetes_validate
import pytest
import yaml

from schemas import __version__
from tests.deploy.charts import CHART, FULL_VALUES, container_of, helm, pod_of, render
from workers.jobs.settings import Settings

OTHER_VALUES = {
    "auth": {"allowAnonymous": True},
    "api": {"autoscaling": {"enabled": False}, "disruptionBudget": {"enabled": False}, "listenAddress": "::"},
    "image": {"digest": "sha256:" + 64 * "a"},
    "redis": {"existingSecret": "ours", "repair": True, "persistence": {"enabled": False}},
    "podSecurityContext": {"runAsUser": None, "runAsGroup": None, "fsGroup": None},
    "networkPolicy": {"enabled": True},
}
VALUES = {"default": {}, "full": FULL_VALUES, "other": OTHER_VALUES}
CUSTOM_KINDS = {"ScaledObject", "ServiceMonitor", "PrometheusRule"}
SECRETS = {
    "FISCUS_API_KEYS": "desk:key",
    "FISCUS_CALLBACK_SECRET": "whsec_" + 32 * "A",
    "FISCUS_CALLER_SECRETS": "desk:whsec_" + 32 * "B",
    "FISCUS_REDIS_URL": "redis://localhost",
    "FISCUS_REDIS_PASSWORD": "password",
}


@pytest.fixture(scope="module", params=VALUES)
def manifests(request):
    return render(VALUES[request.param])


@pytest.fixture(scope="module")
def full():
    return render(FULL_VALUES)


def workloads(manifests):
    return [each for each in manifests.values() if each["kind"] in ("Deployment", "StatefulSet", "Pod")]


def settings_of(manifest):
    variables = {each["name"]: each.get("value") or SECRETS[each["name"]] for each in container_of(manifest)["env"]}
    ours = {name.removeprefix("FISCUS_").lower() for name in variables if name.startswith("FISCUS_")}
    assert ours <= Settings.schema()().fields.keys()
    return Settings.from_environment(variables)


@pytest.mark.parametrize("name", VALUES)
def test_the_chart_passes_lint(name):
    run = helm("lint", "--strict", values=VALUES[name])
    assert run.returncode == 0, run.stdout


@pytest.mark.parametrize("version", ["1.27", kubernetes_validate.utils.latest_version()])
def test_every_manifest_is_valid(manifests, version):
    for manifest in manifests.values():
        if manifest["kind"] not in CUSTOM_KINDS:
            assert version.startswith(kubernetes_validate.validate(manifest, version, strict=True))


def test_the_full_values_turn_on_every_option(full):
    assert {each["kind"] for each in full.values()} >= CUSTOM_KINDS | {"Ingress", "NetworkPolicy"}
    assert not {"StatefulSet", "Secret"} & {each["kind"] for each in full.values()}


def test_the_chart_runs_this_release():
    assert yaml.safe_load((CHART / "Chart.yaml").read_text())["appVersion"] == __version__


def test_every_pod_meets_the_restricted_standard(manifests):
    for workload in workloads(manifests):
        pod, container = pod_of(workload)["spec"], container_of(workload)
        assert pod["securityContext"]["runAsNonRoot"]
        assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert None not in pod["securityContext"].values()
        assert pod["automountServiceAccountToken"] is pod["enableServiceLinks"] is False
        assert container["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }
        assert container["resources"]["limits"]["memory"]


def test_every_selector_picks_one_workload(manifests):
    selectors = [each["spec"]["selector"] for each in manifests.values() if "selector" in each.get("spec", {})]
    policies = [each["spec"] for each in manifests.values() if each["kind"] == "NetworkPolicy"]
    for selector in selectors + [policy["podSelector"] for policy in policies]:
        wanted = selector.get("matchLabels", selector).items()
        assert sum(wanted <= pod_of(each)["metadata"]["labels"].items() for each in workloads(manifests)) == 1


def test_an_autoscaled_deployment_leaves_its_replicas_alone(manifests):
    targets = [each["spec"].get("scaleTargetRef") for each in manifests.values() if "spec" in each]
    scaled = {target["name"] for target in targets if target}
    for name in ("fiscus-api", "fiscus-worker"):
        assert ("replicas" in manifests[f"Deployment/{name}"]["spec"]) != (name in scaled)


def test_the_values_arrive_as_settings(full):
    api, worker = (settings_of(full[f"Deployment/fiscus-{role}"]) for role in ("api", "worker"))
    for name, value in FULL_VALUES["settings"].items():
        assert getattr(api, re.sub("[A-Z]", r"_\g<0>", name).lower()) == value
    assert api.callback_hosts == ("hooks.example.com",)
    assert (worker.solve_memory_mb, worker.solve_threads, worker.lease_seconds) == (8192, 2, 20)
    assert api.secrets_of("desk") != api.callback_secret
    assert (
        worker.drain_seconds,
        pod_of(full["Deployment/fiscus-worker"])["spec"]["terminationGracePeriodSeconds"],
    ) == (600, 630)
    assert (worker.api_keys, worker.callback_secret) == ({}, ())
    assert worker.redis_password == api.redis_password == "password"


def test_each_install_gets_its_own_key_and_password():
    first, second = render(), render()
    for name, key, shape in (("api", "api-keys", r"admin:\w{40}"), ("redis", "redis-password", r"\w{40}")):
        values = {base64.b64decode(each[f"Secret/fiscus-{name}"]["data"][key]).decode() for each in (first, second)}
        assert len(values) == 2
        assert all(re.fullmatch(shape, value) for value in values)
    assert not settings_of(first["Deployment/fiscus-api"]).allow_anonymous


@pytest.mark.parametrize(
    ("given", "requests", "limits"),
    [
        ({}, ("4", "20864Mi"), ("4500m", "20864Mi")),
        ({"limits": {"memory": "17Gi", "cpu": 2}}, (2, "17Gi"), (2, "17Gi")),
        ({"requests": {"memory": "1Gi", "cpu": 6}}, (6, "1Gi"), (None, "20864Mi")),
    ],
)
def test_a_workers_resources_follow_from_its_solves(given, requests, limits):
    values = {"worker": {"concurrency": 2, "solveThreads": 2, "solveMemoryMb": 8192, "resources": given}}
    resources = container_of(render(values)["Deployment/fiscus-worker"])["resources"]
    found = [(resources[side].get("cpu"), resources[side]["memory"]) for side in ("requests", "limits")]
    assert found == [requests, limits]


@pytest.mark.parametrize(
    ("values", "request_and_limit"),
    [
        ({"api": {"processes": 4}, "settings": {"maxBodyMb": 0.5}}, ["1024Mi", "1084Mi"]),
        ({"api": {"resources": {"limits": {"memory": "2Gi"}}}}, ["512Mi", "2Gi"]),
    ],
)
def test_the_apis_memory_follows_from_its_processes_and_its_body_limit(values, request_and_limit):
    resources = container_of(render(values)["Deployment/fiscus-api"])["resources"]
    assert [resources[side]["memory"] for side in ("requests", "limits")] == request_and_limit


def test_keda_asks_the_api_for_unfinished_jobs(full):
    (trigger,) = full["ScaledObject/fiscus-worker"]["spec"]["triggers"]
    assert trigger["metadata"] == {
        "url": "http://fiscus-api.treasury.svc:80/metrics",
        "format": "prometheus",
        "valueLocation": "fiscus_jobs_unfinished",
        "targetValue": "4",
    }


def test_the_alerts_watch_only_their_own_release(full):
    (group,) = full["PrometheusRule/fiscus-api"]["spec"]["groups"]
    selectors = [found for rule in group["rules"] for found in re.findall(r"\b(?:up|fiscus_\w+)(.{40})?", rule["expr"])]
    assert all(each.startswith('{job="fiscus-api", namespace="treasury"') for each in selectors)
    assert len(selectors) >= len(group["rules"])


def test_only_the_api_may_call_out_or_be_called(full):
    api, worker = (full[f"NetworkPolicy/fiscus-{role}"]["spec"] for role in ("api", "worker"))
    policy = FULL_VALUES["networkPolicy"]
    assert api["egress"][1:] == policy["redisEgress"] + policy["callbackEgress"]
    assert worker["egress"][1:] == policy["redisEgress"]
    assert api["ingress"][0]["from"][1:] == policy["apiFrom"]
    assert "ingress" not in worker


def test_the_ingress_keeps_metrics_inside(full):
    (rule,) = full["Ingress/fiscus-api"]["spec"]["rules"]
    assert not any("/metrics".startswith(each["path"]) for each in rule["http"]["paths"])


def test_long_release_names_fit_and_stay_apart():
    first, second = (render(release=f"{51 * 'a'}.{last}") for last in "bc")
    assert not first.keys() & second.keys()
    assert all(re.fullmatch(r"[a-z0-9-]{1,53}", each["metadata"]["name"]) for each in first.values())


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"worker": {"concurency": 2}}, "concurency"),
        ({"settings": {"logLevel": "loud"}}, "logLevel"),
        ({"worker": {"terminationGracePeriodSeconds": 1}}, "terminationGracePeriodSeconds"),
        ({"worker": {"resources": {"limits": {"memory": "4Gi"}}}}, "is 4Gi, below the 4480Mi"),
        ({"redis": {"resources": {"limits": {"memory": "0.5Gi"}}}}, "is 0.5Gi, below the 1152Mi"),
        ({"auth": {"allowAnonymous": True, "existingSecret": "keys"}}, "Choose one"),
        ({"callbacks": {"hosts": ["example.com"]}}, "needs callbacks.existingSecret"),
        ({"externalRedis": {"tlsSecret": "ca"}}, "need externalRedis.existingSecret"),
        ({"ingress": {"enabled": True}}, "needs ingress.host"),
        ({"api": {"autoscaling": {"minReplicas": 9}}}, "above maxReplicas"),
        ({"networkPolicy": {"enabled": True}, "externalRedis": {"existingSecret": "redis"}}, "redisEgress is empty"),
        ({"networkPolicy": {"enabled": True}, "serviceMonitor": {"enabled": True}}, "apiFrom is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_wrong_values_are_refused(values, complaint):
    run = helm("template", values=values)
    assert run.returncode != 0
    assert complaint in run.stderr


def test_the_schema_allows_only_settings_that_the_service_takes():
    allowed = json.loads((CHART / "values.schema.json").read_text())["properties"]["settings"]["properties"]
    assert allowed.keys() == FULL_VALUES["settings"].keys()


@pytest.mark.parametrize(("name", "warnings"), [("default", 0), ("full", 0), ("other", 2)])
def test_the_notes_warn_of_unsafe_choices(name, warnings):
    run = helm("install", "--dry-run=client", "fiscus", values=VALUES[name])
    notes = run.stdout.partition("\nNOTES:")[2]
    assert "helm test -n treasury fiscus" in notes
    assert notes.count("WARNING") == warnings
