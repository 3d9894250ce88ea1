"""From the path of a core file to the request that solves it, for `fiscus solve problem.cor`."""

from pathlib import Path
from typing import Any

from schemas.errors import RefusalError
from schemas.generic.smps.lines import SmpsError
from schemas.generic.smps.periods import period_count

CORE_SUFFIXES = (".cor", ".core", ".mps")
_COMPANIONS = {"time": (".tim", ".time"), "stoch": (".sto", ".stoch", ".stoc")}


def request_for(core: Path) -> dict[str, Any]:
    """Return the request for a core file and the time and stoch files of the same name beside it.

    Each text is `{"file": name}`, in the core's folder. More than two stages make the kind `multi_stage`.
    """
    paths = {"core": core} | {part: _beside(core, part) for part in _COMPANIONS}
    try:
        stages = period_count(paths["time"].read_bytes().decode(errors="replace"))
    except SmpsError as error:
        raise RefusalError("spec.smps.time", f"{paths['time'].name}: {error}") from None
    smps = {part: {"file": path.name} for part, path in paths.items()}
    return {"kind": "multi_stage" if stages > 2 else "two_stage", "spec": {"smps": smps}}


def _beside(core: Path, part: str) -> Path:
    suffixes = _COMPANIONS[part]
    for suffix in (*suffixes, *map(str.upper, suffixes)):
        if (path := core.with_suffix(suffix)).is_file():
            return path
    names = " or ".join(core.with_suffix(suffix).name for suffix in suffixes)
    raise RefusalError(f"spec.smps.{part}", f"There is no {part} file beside {core.name}. Name it {names}.")
