"""Run every `bench_*` function of every `bench_*.py`, or those whose name holds one of the arguments."""

import importlib
import os
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.harness import Bench
from tests.support.deployment import Deployment
from tests.support.expectations import request_of


def benchmarks(words):
    for file in sorted(Path(__file__).parent.glob("bench_*.py")):
        module = importlib.import_module(f"tests.benchmarks.{file.stem}")
        for name, function in vars(module).items():
            if name.startswith("bench_") and (not words or any(word in f"{file.stem}.{name}" for word in words)):
                yield function


def main(words):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    missed = 0
    with tempfile.TemporaryDirectory() as folder, Deployment(Path(folder), solve_memory_mb=8192) as deployment:
        bench = Bench(deployment)
        bench.ours(request_of("cash_management-by-hand"))
        print("| work | measured | target | met |\n|---|---|---|---|")
        for benchmark in benchmarks(words):
            for row in benchmark(bench):
                verdict = "" if row.met is None else "yes" if row.met else "**no**"
                print(f"| {row.work} | {row.measured} | {row.target} | {verdict} |", flush=True)
                missed += verdict == "**no**"
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
