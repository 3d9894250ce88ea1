from types import SimpleNamespace

import pytest

from tests.support.deployment import Deployment, eventually
from tests.support.receiver import receiver, secret


@pytest.fixture(scope="session")
def _small_service(tmp_path_factory):
    with (
        receiver() as hooks,
        Deployment(tmp_path_factory.mktemp("sharing"), api_keys="ann:ann,bob:bob", lease_seconds=3) as deployment,
    ):
        worker = deployment.start_worker()
        limits = {"api_threads": 8, "max_body_mb": 16, "stall_seconds": 4, "rate_limit_per_minute": 0}
        api = deployment.start_api(callback_hosts=hooks.host, callback_secret=secret("a"), **limits)
        ann, bob = (deployment.client(api, name) for name in ("ann", "bob"))
        yield SimpleNamespace(
            deployment=deployment, redis=deployment.redis, worker=worker, api=api, ann=ann, bob=bob, hooks=hooks
        )


@pytest.fixture
def shared(_small_service):
    """A service with small limits, one worker and two callers, `ann` and `bob`. Each test finds it without jobs."""
    yield _small_service
    _small_service.redis.config_set("maxmemory", 0, "maxmemory-policy", "noeviction")
    for caller in (_small_service.ann, _small_service.bob):
        for job in caller.get("/v1/jobs?page_size=1000").json()["jobs"]:
            caller.delete(f"/v1/jobs/{job['id']}")
    eventually(lambda: not _small_service.redis.exists("fiscus:turns"))
