from tests.benchmarks import debt_requests
from tests.benchmarks.harness import Row, within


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
