import re
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.deploy.charts import ROOT
from tests.support.deployment import FISCUS, environment
from workers.jobs.settings import Settings, SettingsError

NAMES = [f"FISCUS_{name.upper()}" for name in Settings.schema()().fields]


@pytest.mark.parametrize(
    ("name", "value", "fault"),
    [
        ("LEASE_SECONDS", "ten", 'FISCUS_LEASE_SECONDS: "ten" is not a number.'),
        ("SOLVE_MEMORY_MB", "4Gi", '"4Gi" is not a number.'),
        ("API_PROCESSES", "0", "0 is below 1."),
        ("ALLOW_ANONYMOUS", "maybe", "neither true nor false"),
        ("LOG_LEVEL", "loud", "FISCUS_LOG_LEVEL"),
        ("RETENTION_SECOND", "5", "Did you mean FISCUS_RETENTION_SECONDS?"),
        ("API_KEYS", "hush", "Entry 1 is not name:key."),
        ("API_KEYS", ",", "Entry 1 is not name:key."),
        ("API_KEYS", "a:hush,b:hush", "Entry 2 repeats the key"),
        ("REDIS_URL", "http://:hush@a", "FISCUS_REDIS_URL: Write redis://"),
        ("REDIS_PASSWORD", "hush", "It needs FISCUS_REDIS_URL."),
        ("CALLBACK_HOSTS", "https://hush.example", "Give no scheme"),
        ("CALLBACK_HOSTS", "example.com", "FISCUS_CALLBACK_SECRET: Callbacks need it"),
        ("CALLBACK_SECRET", "whsec_hush", "at least 24 random bytes"),
        ("CALLER_SECRETS", "whsec_hush", "Entry 1 is not name:secret."),
        ("CALLER_SECRETS", f"ann:whsec_{'hush' * 8}", '"ann" is not a name in FISCUS_API_KEYS.'),
        ("HEARTBEAT_FILE", "/no/such/folder/beat", "not a file in a folder that can be written"),
        ("HEARTBEAT_FILE", "/dev/null", "not a file in a folder that can be written"),
    ],
)
def test_a_wrong_setting_is_explained_and_no_secret_quoted(name, value, fault):
    with pytest.raises(SettingsError, match=re.escape(fault)) as raised:
        Settings.from_environment({f"FISCUS_{name}": value})
    assert "hush" not in str(raised.value)


@pytest.mark.parametrize("name", NAMES)
@given(value=st.text(st.characters(exclude_characters="\0")))
def test_any_value_is_taken_or_refused_in_one_line(name, value):
    try:
        outcome = repr(Settings.from_environment({name: value}))
    except SettingsError as error:
        outcome = str(error)
    assert re.fullmatch(r"Settings\(\.\.\.\)|FISCUS_[^\n]+", outcome)


def test_the_variables_that_kubernetes_adds_for_services_pass():
    endings = ("PORT", "SERVICE_HOST", "SERVICE_PORT", "SERVICE_PORT_HTTP", "PORT_80_TCP", "PORT_6379_TCP_ADDR")
    links = {f"FISCUS_{service}{ending}": "tcp://a:1" for service in ("", "API_", "REDIS_") for ending in endings}
    assert Settings.from_environment(links) == Settings.from_environment({})


@pytest.mark.parametrize("text", ["a:one,b:t:wo", "a:one\nb:t:wo\n", "a:one,\r\n b : t:wo\r\n", "a:one\r\n\r\nb:t:wo"])
def test_keys_are_read_as_a_secret_file_holds_them(text):
    assert Settings.from_environment({"FISCUS_API_KEYS": text}).api_keys == {"one": "a", "t:wo": "b"}


@pytest.mark.parametrize(
    ("command", "settings", "line"),
    [
        ("worker", {}, "FISCUS_REDIS_URL is not set."),
        ("serve", {"lease_seconds": "0"}, "FISCUS_LEASE_SECONDS: 0 is below 1."),
        ("api", {"redis_url": "redis://:a#b@localhost"}, "FISCUS_REDIS_URL: It holds a #."),
    ],
)
def test_a_wrong_setting_stops_the_start_with_one_line(command, settings, line, tmp_path):
    run = subprocess.run([*FISCUS, command], env=environment(**settings), capture_output=True, text=True, cwd=tmp_path)
    assert (run.returncode, run.stdout, run.stderr.count("\n")) == (2, "", 1)
    assert run.stderr.startswith(f"Error: {line}")


@pytest.mark.parametrize("command", ["api", "worker"])
def test_a_wrong_password_stops_the_start_with_one_line(deployment, command):
    deployment.redis.config_set("requirepass", "right")
    variables = environment(**deployment.settings, redis_password="wrong")
    run = subprocess.run([*FISCUS, command], env=variables, capture_output=True, text=True, timeout=60)
    assert run.returncode == 2
    assert run.stderr == "Error: FISCUS_REDIS_URL: Redis refuses the user name and password, or their absence.\n"


def test_the_manual_describes_every_setting():
    rows = re.findall(r"^\| `(FISCUS_\w+)`", (ROOT / "docs" / "operations.md").read_text(), re.MULTILINE)
    assert sorted(rows) == sorted(NAMES)
