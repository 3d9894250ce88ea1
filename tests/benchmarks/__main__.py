"""Run every `bench_*` function of every `bench_*.py`, or those whose name holds one of the arguments.

Those that switch a method off are long and have no target, so they run only for a word that starts with "methods".
"""

import importlib
import os
import sys
import tempfile
import traceback
from pathlib import Path

from tests.benchmarks.harness import Bench, Row
from tests.support.deployment import Deployment
from tests.support.expectations import request_of


def benchmarks(words):
    for file in sorted(Path(__file__).parent.glob("bench_*.py")):
        module = importlib.import_module(f"tests.benchmarks.{file.stem}")
        for name, function in vars(module).items():
            full_name = f"{file.stem}.{name}"
            asked = [word for word in words or [""] if word.startswith("methods") == ("methods" in full_name)]
            if name.startswith("bench_") and any(word in full_name for word in asked):
                yield function


def rows_of(benchmark, bench):
    """A benchmark that fails, as when the two sides disagree, is a miss, and the others still run."""
    try:
        yield from benchmark(bench)
    except Exception:
        traceback.print_exc()
        yield Row(benchmark.__name__, "failed", met=False)


def main(words):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    missed = 0
    with tempfile.TemporaryDirectory() as folder, Deployment(Path(folder), solve_memory_mb=8192) as deployment:
        bench = Bench(deployment)
        bench.ours(request_of("cash_management-by-hand"))
        print("| work | measured | target | met |\n|---|---|---|---|")
        for benchmark in benchmarks(words):
            for row in rows_of(benchmark, bench):
                verdict = "" if row.met is None else "yes" if row.met else "**no**"
                print(f"| {row.work} | {row.measured} | {row.target} | {verdict} |", flush=True)
                missed += verdict == "**no**"
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
