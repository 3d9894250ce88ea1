"""What reading a long list one field at a time buys, measured with it switched off."""

import math
from unittest import mock

from schemas.fields import Items
from tests.benchmarks.bench_tables import loaded
from tests.benchmarks.generic_requests import farmer
from tests.benchmarks.harness import faster, in_turns
from tests.benchmarks.matching_requests import company


def entry_by_entry(request):
    with mock.patch.object(Items, "long_from", math.inf):
        return loaded(request)


def bench_reading_by_columns(bench):
    for work, request in {"65,000 payments": company(1000), "a farmer's 10,000 scenarios": farmer(10_000)}.items():
        ours, theirs = in_turns(*(lambda side=side, each=request: side(each) for side in (loaded, entry_by_entry)))
        assert ours.result == theirs.result
        yield faster(f"Loading {work} by columns, against entry by entry", ours, theirs, 1)
