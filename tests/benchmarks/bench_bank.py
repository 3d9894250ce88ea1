import numpy as np
import pytest

from schemas.request import Request
from tests.benchmarks.harness import Row, faster, large_case, within
from tests.support.expectations import misses, request_of
from tests.workers.models.bank import reference
from workers.models.bank.simulation.data import draws_of


def bench_many_values(bench):
    few, many = request_of("bank_alm-vancouver", compare=[]), request_of("bank_alm-vancouver", compare=[])
    for deposit in many["spec"]["deposits"]:
        deposit["balance"] = [spread_out(outcomes, 1000) for outcomes in deposit["balance"]]
    ours, theirs = bench.ours(many, repeats=5), bench.baseline(reference.bank_alm, many["spec"], repeats=3)
    assert ours.result["objective"] == pytest.approx(theirs.result, rel=1e-6)
    work = "the Vancouver credit union, 1,000 values in each distribution"
    yield faster(f"{work}, beside its extensive form in Pyomo with HiGHS", ours, theirs, 5)
    rows, with_few = ours.result["model"]["rows"], bench.ours(few, repeats=1).result["model"]["rows"]
    yield Row("its rows, beside those with 3 values", f"{rows} against {with_few}", "the same", rows == with_few)


def bench_simulation(bench):
    """The baseline is handed the draws that the seed gives."""
    request = request_of("policy_simulation-thesis")
    ours = bench.ours(request, repeats=5)
    theirs = bench.baseline(reference.policy_simulation, request["spec"] | {"draws": drawn(request)})
    for policy, profits in theirs.result.items():
        assert np.array(ours.result["policies"][policy]["profits"]) == pytest.approx(np.array(profits), abs=0.01)
    yield faster("policy simulation, 50 runs of 8 periods, beside a new Pyomo model for each plan", ours, theirs, 5)


def bench_tree(bench):
    for periods in (4, 5):
        case = large_case(f"portfolio_tree-{periods}-periods")
        ours = bench.ours(case["request"], repeats=3 if periods == 4 else 1)
        assert misses(ours.result, case["expect"]) == []
        cut_off = 4 * ours.seconds if periods == 5 else None
        theirs = bench.baseline(reference.portfolio_tree, case["request"]["spec"], "ipm", cut_off=cut_off)
        assert theirs.seconds == cut_off or ours.result["objective"] == pytest.approx(theirs.result, rel=1e-6)
        row = faster(f"portfolio tree, {periods} periods, beside Pyomo with HiGHS interior point", ours, theirs, 3)
        yield row if periods == 5 else Row(row.work, row.measured)
    yield within("portfolio tree, 5 periods", ours, 2048)


def spread_out(outcomes, count):
    """Evenly spaced over the same range, with a triangular shape."""
    values = np.linspace(outcomes[0]["value"], outcomes[-1]["value"], count)
    weights = np.minimum(np.arange(1, count + 1), np.arange(count, 0, -1))
    pairs = zip(values.tolist(), (weights / weights.sum()).tolist(), strict=True)
    return [{"value": value, "probability": probability} for value, probability in pairs]


def drawn(request):
    draws, names = draws_of(Request.load(request).spec), [asset["name"] for asset in request["spec"]["assets"]]
    runs = zip(draws.deposit_change.tolist(), draws.yields.tolist(), draws.deposit_rate.tolist(), strict=True)
    return [
        [
            {"deposit_change": change, "yields": dict(zip(names, yields, strict=True)), "deposit_rate": rate}
            for change, yields, rate in zip(*run, strict=True)
        ]
        for run in runs
    ]
