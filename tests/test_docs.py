"""The docs' requests solve, their commands run, and their links lead somewhere."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from schemas.kinds import KINDS, examples
from tests.support.deployment import environment

ROOT = Path(__file__).parents[1]
PAGES = {str(page.relative_to(ROOT)): page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
TEXTS = {name: page.read_text(encoding="utf-8") for name, page in PAGES.items()}


def blocks(language, wanted):
    return [
        pytest.param(block, id=name)
        for name, text in TEXTS.items()
        for block in re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
        if wanted(block)
    ]


@pytest.mark.parametrize("block", blocks("json", lambda block: '"kind"' in block and '"spec"' in block))
def test_a_request_solves(api, block):
    assert api.solve(json.loads(block))["result"]["status"] in ("OPTIMAL", "OK")


def commands_of(text):
    """Each shell block, with the output that the page quotes straight after it.

    Not those of make, whose targets are only checked to exist, nor those that install or need Docker or a cluster.
    """
    found = re.findall(r"^```sh\n(.*?)^```\n(?:\s*^```text\n(.*?)^```)?", text, re.MULTILINE | re.DOTALL)
    return [pair for pair in found if not re.search(r"^(make|docker|helm|kubectl|pipx?) ", pair[0], re.MULTILINE)]


@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if commands_of(text)])
@pytest.mark.slow
def test_commands_run_and_print_what_the_page_quotes(api, tmp_path, name):
    (tmp_path / ".venv").symlink_to(sys.prefix)
    for block, quoted in commands_of(TEXTS[name]):
        printed = " ".join(output_of(block, api, tmp_path).split())
        lines = [" ".join(line.split()) for line in quoted.splitlines() if line.strip() != "..."]
        assert [line for line in lines if line not in printed] == []


def output_of(block, api, folder):
    variables = environment(url=api.url) | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    script = 'curl() { command curl --fail --noproxy "*" "$@"; }\n' + block.replace("http://127.0.0.1:8000", api.url)
    ended = subprocess.run(
        ["bash", "-eo", "pipefail", "-c", script], cwd=folder, env=variables, capture_output=True, text=True
    )
    assert ended.returncode == 0, ended.stderr
    return ended.stdout + ended.stderr


@pytest.mark.parametrize("name", PAGES)
def test_what_a_page_points_to_exists(name):
    text = TEXTS[name]
    for path, anchor in re.findall(r"\]\((?!https:)([^)#\s]*)(?:#([\w-]+))?\)", re.sub(r"(?m)^    .*", "", text)):
        target = PAGES[name].parent / path if path else PAGES[name]
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
    cited = re.findall(r"`((?:schemas|service|workers|tests|helm|docker|docs)/[\w./*-]*)`", text)
    assert [path for path in cited if not any(ROOT.glob(path.rstrip("/")))] == []
    assert set(re.findall(r"fiscus example ([a-z][\w-]+)", text)) <= examples().keys()
    targets = re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text())
    assert set(re.findall(r"(?m)(?:^|`)make ([\w-]+)(?:`| +#| ARGS|$)", text)) <= set(targets)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_has_its_page(kind):
    headings = re.findall(r"(?m)^## (\w+)", TEXTS[f"docs/kinds/{kind}.md"])
    assert {"Question", "Request", "Mathematics", "Result", "Limits"} <= set(headings)
    assert f"docs/kinds/{kind}.md" in TEXTS["README.md"]
