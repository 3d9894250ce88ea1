from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.deployment import Deployment
from tests.support.expectations import CASES

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("seeded"), derandomize=False, max_examples=50, print_blob=True)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--cases", action="append", default=[], type=Path, help="a further folder of case files to run")
    parser.addoption("--shared", type=Path, help="a folder of other people's files, with `cases/` and `data/` inside")


def pytest_generate_tests(metafunc):
    if "case_file" in metafunc.fixturenames:
        folders = [CASES, *metafunc.config.getoption("cases")]
        files = [file for folder in folders for file in sorted(folder.glob("*.json"))]
        if outside := metafunc.config.getoption("shared"):
            others = [file for name in ("public", "real") for file in sorted(outside.glob(f"cases/{name}/*.json"))]
            files += [pytest.param(file, marks=pytest.mark.slow) for file in others]
        metafunc.parametrize("case_file", files, ids=lambda file: file.stem)


@pytest.fixture(scope="session")
def shared(pytestconfig):
    """The folder of real market files, which are not ours to ship. Without it, the test is skipped."""
    return (pytestconfig.getoption("shared") or pytest.skip("needs --shared")).resolve()


@pytest.fixture(scope="session")
def api(tmp_path_factory):
    """A client of a whole service, shared by the tests that do it no harm."""
    with Deployment(tmp_path_factory.mktemp("service")) as deployment:
        deployment.start_worker()
        yield deployment.start_api()


@pytest.fixture
def deployment(tmp_path):
    """A Redis server of the test's own, to start APIs and workers on."""
    with Deployment(tmp_path) as deployment:
        yield deployment
