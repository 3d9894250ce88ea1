"""The same data gives the same request however it was saved, or a refusal that names the field which settles it."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.errors import RefusalError
from tests.schemas.tables.loading import read
from tests.schemas.tables.strategies import COLUMNS, as_json, rows_of, ways


@pytest.mark.parametrize("place", COLUMNS)
@given(data=st.data(), way=ways)
def test_a_table_reads_back(place, data, way):
    rows = data.draw(rows_of(place))
    content, expected, options = way.saved(place, rows), as_json(place, rows), {}
    while True:
        try:
            found = read(place, content, **options)
            break
        except RefusalError as refusal:
            asked = re.search(r"f, .*row \d+, column .* may be .* or.* `(rates|decimal|date_order)`", str(refusal))
            assert asked, refusal  # noqa: PT017
            assert asked[1] not in options
            options[asked[1]] = way.options[asked[1]]
    if place != "history":
        found = [{name: record[name] for name in expected[0]} for record in found]
    assert found == expected
