"""Installed outside the checkout, the way a user installs it."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.deployment import serving

ROOT = Path(__file__).parents[1]


def run(*command):
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_serve_works_in_a_folder_with_packages_of_the_same_names(tmp_path, source):
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    run(tmp_path / "venv/bin/pip", "install", "-q", package)
    for name in ("schemas", "service", "workers"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("raise RuntimeError('the wrong package')")

    fiscus = tmp_path / "venv/bin/fiscus"
    with serving(tmp_path, [fiscus]) as api:
        job = api.solve(json.loads(run(fiscus, "example", "cash_management")))
        assert api.get("/docs").status_code == 200
        assert "<svg" in api.get(f"/v1/jobs/{job['id']}/report").text
    assert job["result"]["objective"] == pytest.approx(-5.845655, abs=1e-5)
