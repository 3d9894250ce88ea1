from dataclasses import replace

from tests.benchmarks import debt_baselines, debt_requests
from tests.benchmarks.harness import Row, faster, within

SCIP_SECONDS = 20


def proved(bench, request):
    ours = bench.ours(request)
    assert ours.result["status"] == "OPTIMAL"
    risk = ours.result["constraints"]["risk"]
    assert risk["binding"] if "binding" in risk else any(year["binding"] for year in risk.values())
    return ours


def growth(work, larger, smaller):
    times = larger.seconds / smaller.seconds
    return Row(work, f"{larger.seconds:.3g} s, {larger.megabytes:,} MB: {times:.1f} times the time")


def bench_auction(bench):
    usual = proved(bench, debt_requests.auction(bids=300))
    yield within("debt auction, 8 bonds of 300 bids with a risk limit, proved optimal", usual, 500)
    yield growth("the same with 3,000 bids a bond", proved(bench, debt_requests.auction(bids=3000)), usual)


def bench_strategy(bench):
    usual = proved(bench, debt_requests.strategy(steps=5))
    yield within("debt strategy, 10 years of 8 bonds of 5 steps with a risk limit, proved optimal", usual, 500)
    yield growth("the same with 50 steps a curve", proved(bench, debt_requests.strategy(steps=50)), usual)


def against_scip(bench, work, baseline, request):
    """The target is for the model as it is stated. The second row shows how much of the lead is the relaxation's."""
    ours = proved(bench, request)
    objective = ours.result["objective"]
    for chords in (False, True):
        scip = bench.baseline(baseline, request["spec"], SCIP_SECONDS, chords)
        found = scip.result
        assert found["bound"] <= objective * (1 + 1e-6)
        assert found["objective"] >= objective * (1 - 2e-6)
        row = faster(f"{work}, against SCIP", ours, scip if found["is_proved"] else replace(scip, result=None), 3)
        left = "" if found["is_proved"] else f" (SCIP's gap was still {1 - found['bound'] / found['objective']:.1e})"
        measured = row.measured + left
        yield Row("the same, with SCIP given Fiscus's chords", measured) if chords else replace(row, measured=measured)


def bench_auction_against_scip(bench):
    yield from against_scip(bench, "debt auction of 8 bonds", debt_baselines.auction, debt_requests.auction(bids=300))


def bench_strategy_against_scip(bench):
    yield from against_scip(
        bench, "debt strategy of 10 years", debt_baselines.strategy, debt_requests.strategy(steps=5)
    )
