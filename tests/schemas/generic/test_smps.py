import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.errors import RefusalError
from schemas.generic.smps import read_smps
from tests.support.expectations import request_of
from tests.support.solving import refusal, solve, warning_codes
from workers.models.generic.staged.data import Table

FUNDING = request_of("two_stage-smps-scenarios")["spec"]["smps"]
INDEPENDENT = """STOCH
INDEP DISCRETE
 RHS NEED 100 LATER 0.25
 RHS NEED 120 LATER 0
 RHS NEED 135 0.75
BLOCKS DISCRETE
 BL RATES LATER 0.5
 DRAW COST 0.07
 MARKET COST 0.3
 BL RATES LATER 0.5
 MARKET COST 0.01
ENDATA
"""


def funding(spec=None, **texts):
    return {"kind": "two_stage", "spec": {"smps": FUNDING | texts} | (spec or {})}


def edited(part, old, new, texts=FUNDING):
    assert old in texts[part]
    return {part: texts[part].replace(old, new, 1)}


def independent(old, new):
    return edited("stoch", old, new, {"stoch": INDEPENDENT})


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: re.sub(" +", "\t", text),
        lambda text: re.sub(r"(?m)^\w+|DISCRETE|^ (N|G|E|L|UP|SC) ", lambda word: word[0].lower(), text),
        lambda text: re.sub(r"\d+\.\d+", lambda number: f"{float(number[0]):E}".replace("E", "D"), text),
        lambda text: "* Größe\n\n" + text.replace("\n", "  \n* note\n"),
        lambda text: "\ufeff" + text.rstrip() + "\x1a",
    ],
)
def test_files_as_they_are_really_saved(saved):
    assert read_smps(**{part: saved(text) for part, text in FUNDING.items()}) == read_smps(**FUNDING)


def test_sources_combine_with_the_last_varying_fastest_and_blocks_follow_their_first_outcome():
    core = edited("core", " UP BND       STANDBY   45.0", " FX BND STANDBY 45\n FX BND BOND 90\n UP BND MARKET 5")
    scenarios = solve(funding(stoch=INDEPENDENT, **core))["scenarios"]
    assert [each["probability"] for each in scenarios.values()] == [0.125, 0.125, 0.375, 0.375]
    later = {name: each["outcome"] - 4.68 for name, each in scenarios.items()}
    assert later == pytest.approx({"s1": 0.7, "s2": 0.4, "s3": 3.15, "s4": 2.85})


@pytest.mark.parametrize(
    ("relation", "width", "ends"), [("E", 5, (95, 100)), ("E", -5, (90, 95)), ("L", 5, (90, 95)), ("G", -5, (95, 100))]
)
def test_a_range_moves_with_its_right_hand_side(relation, width, ends):
    core = FUNDING["core"].replace(" E  NEED", f" {relation}  NEED").replace("RANGES\n", f"RANGES\n RNG NEED {width}\n")
    statement = read_smps(**FUNDING | {"core": core})
    calm = Table.of(statement.core, [(statement.sources[0], [0])], 1)
    assert (calm.at(("min", "NEED", ""), 0), calm.at(("max", "NEED", ""), 0)) == ends


@pytest.mark.parametrize(
    ("line", "ends"),
    [
        ("LO BND DRAW -2", (-2, math.inf)),
        ("FX DRAW 2", (2, 2)),
        ("FR BND DRAW", (-math.inf, math.inf)),
        ("MI DRAW\n UP DRAW 3", (-math.inf, 3)),
        ("UP BND DRAW 3\n PL BND DRAW", (0, math.inf)),
        ("UP BND DRAW 1e30", (0, math.inf)),
        ("UP BND DRAW -1", (-math.inf, -1)),
    ],
)
def test_bounds(line, ends):
    draw = read_smps(**FUNDING | edited("core", "ENDATA", f" {line}\nENDATA")).core.variables["DRAW"]
    assert (draw.min, draw.max) == ends


@pytest.mark.parametrize(
    ("texts", "codes"),
    [
        (edited("stoch", "0.5 ", "0.5005 "), ["PROBABILITIES_RESCALED"]),
        (edited("stoch", "RHS", "RSH"), ["SMPS_UNKNOWN_COLUMN"]),
        (edited("core", "RANGES", " OTHER NEED 1\nRANGES"), ["SMPS_SET_IGNORED"]),
        (edited("core", " L  LINE\nCOLUMNS\n", " L  LINE\n N SPARE\nCOLUMNS\n BOND SPARE 9\n"), []),
    ],
)
def test_what_is_repaired_is_said(texts, codes):
    result = solve(funding(**texts))
    assert (warning_codes(result), result["objective"]) == (codes, pytest.approx(7.51, rel=1e-3))


def test_a_stress_changes_the_core():
    stress = {"scenarios": [{"name": "none", "constraints": {"NEED": {"equals": 40}}}]}
    assert solve(funding({"stress": stress}))["stress"]["objective"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (edited("core", "RANGES", "QUADOBJ"), 'Line 17: "QUADOBJ" is not a section'),
        (edited("core", "0.05 ", "0,05 "), 'Line 8: "0,05" is not a number'),
        (edited("core", "BOND      NEED", "BOND      NEDE"), 'Line 9: The core has no row named "NEDE". Did you mean'),
        (edited("core", "BOND      NEED      1.0", "BOND      RAISE 2"), "Line 9: The column"),
        (edited("core", "COLUMNS\n", "COLUMNS\n M 'MARKER' 'SOSORG'\n"), 'Line 8: The marker "SOSORG"'),
        (edited("core", " UP ", " SC "), "Line 20: SC bounds"),
        (edited("core", "RANGES\n", "RANGES\n RNG COST 1\n"), "Line 18: The objective"),
        (edited("core", "ENDATA", " LO BND STANDBY 50\nENDATA"), "Line 21: No value"),
        (edited("core", "ENDATA", ""), "without ENDATA"),
        (edited("time", "DRAW      NEED", "DRAW      LINE"), 'Line 4: The row "NEED", of stage 1'),
        (edited("time", "DRAW ", "BOND "), "Line 4: The column"),
        (edited("stoch", "DISCRETE", "DISCRETE DIVIDE"), 'Line 2: "DIVIDE" is not known'),
        (edited("stoch", "0.5 ", "0.6 "), "Line 3: The probabilities that start here add up to 1.1"),
        (edited("stoch", "RHS       NEED", "RHS       RAISE"), "Line 4: The row"),
        (edited("stoch", "CRUNCH    TIGHT", "CRUNCH    LATE"), "Line 8: No earlier scenario"),
        (edited("stoch", "ENDATA", "INDEP DISCRETE\nENDATA"), "Line 11: INDEP cannot be combined"),
        (independent("DRAW COST 0.07", "RIGHT NEED 1"), "Line 8: The right-hand side"),
        (independent("INDEP DISCRETE", "INDEP NORMAL"), "Line 2: "),
    ],
)
def test_a_fault_is_named_by_part_and_line(texts, words):
    assert words in refusal(funding(**texts))[f"spec.smps.{next(iter(texts))}"]


def test_scenarios_are_counted_before_they_are_expanded():
    core = edited("core", "RHS\n", "".join(f" Y{i} COST 1\n" for i in range(70)) + "RHS\n")
    lines = "".join(f" Y{i} COST {value} 0.1\n" for i in range(70) for value in range(10))
    assert "about 10^70" in refusal(funding(stoch=f"INDEP DISCRETE\n{lines}ENDATA", **core))["spec.smps.stoch"]


WORDS = sorted(
    {*" ".join([*FUNDING.values(), INDEPENDENT]).split(), "FR", "MI", "FX", "LO", "-1", "1e999", "nan", "inf"}
)
edits = st.tuples(
    st.sampled_from(sorted(FUNDING)),
    st.integers(0, 200),
    st.sampled_from(["", "\n", "\n ", " "]) | st.sampled_from(WORDS) | st.text(max_size=4),
)


@settings(max_examples=300)
@given(st.booleans(), st.lists(edits, min_size=1, max_size=3))
def test_damaged_files_are_solved_or_clearly_refused(is_independent, damage):
    texts = FUNDING | ({"stoch": INDEPENDENT} if is_independent else {})
    for part, position, word in damage:
        pieces = re.split(r"(\s+)", texts[part])
        pieces[position % len(pieces)] = word
        texts[part] = "".join(pieces)
    try:
        status, faults = solve(funding(**texts))["status"], []
    except RefusalError as refused:
        status, faults = "refused", refused.faults
    assert status in ("OPTIMAL", "INFEASIBLE", "UNBOUNDED", "refused")
    assert all(re.fullmatch(r"spec\.smps\.\w+ Line \d+: .+[.?]", " ".join(fault), re.DOTALL) for fault in faults)
