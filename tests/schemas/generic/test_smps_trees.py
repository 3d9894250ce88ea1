"""How the periods of a stoch file shape a tree, and what damaged files come to."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.errors import RefusalError
from schemas.request import Request
from tests.support.expectations import request_of
from tests.support.solving import refusal, solve
from workers.models import engine
from workers.solver.run import Run

CORE = """NAME ECHO
ROWS
 N COST
 E R1
 E R2
 E R3
COLUMNS
 X1 COST 1 R1 1
 X2 COST 1 R2 1
 X3 COST 1 R3 1
RHS
 RHS R1 1 R2 2
 RHS R3 3
ENDATA
"""
"""Each variable equals its row's right-hand side, so the plan shows each node's numbers."""
TIME = "TIME ECHO\nPERIODS\n X1 R1 T1\n X2 R2 T2\n X3 R3 T3\nENDATA\n"
SCENARIOS = """SCENARIOS DISCRETE
 SC A ROOT 0.2 T1
 RHS R1 10 R2 20
 RHS R3 30
 SC GONE A 0 T2
 RHS R2 21
 SC B GONE 0.3 T3
 RHS R2 21
 SC C ROOT 0.1 T3
 RHS R1 10
 SC D A 0.3 T3
 RHS R3 33
 SC E ROOT 0.1 T3
 RHS R3 4
ENDATA
"""
LAWS = """INDEP DISCRETE
 RHS R3 30 0.5
 RHS R3 31 0.5
BLOCKS DISCRETE ADD
 BL EARLY T1 0.25
 RHS R2 18
 X3 COST 1
 BL EARLY T2 0.75
 RHS R2 19
ENDATA
"""


def tree(stoch, **texts):
    return {"kind": "multi_stage", "spec": {"smps": {"core": CORE, "time": TIME, "stoch": stoch} | texts}}


def nodes_of(result):
    return {name: (round(node["probability"], 9), *node["values"].values()) for name, node in result["nodes"].items()}


def test_a_scenario_shares_its_parents_nodes_and_inherits_its_numbers():
    assert nodes_of(solve(tree(SCENARIOS))) == {
        "A:1": (1, 10),
        "A:2": (0.5, 20),
        "B:2": (0.3, 21),
        "C:2": (0.2, 2),
        "A": (0.2, 30),
        "B": (0.3, 30),
        "C": (0.1, 3),
        "D": (0.3, 33),
        "E": (0.1, 4),
    }


def test_distributions_run_by_period_and_may_be_known_early():
    result = solve(tree(LAWS))
    assert nodes_of(result) == {
        "s1:1": (1, 1),
        "s1:2": (0.25, 20),
        "s3:2": (0.75, 21),
        "s1": (0.125, 30),
        "s2": (0.125, 31),
        "s3": (0.375, 30),
        "s4": (0.375, 31),
    }
    assert result["scenarios"]["s4"]["outcome"] == pytest.approx(1 + 21 + 2 * 31)


@pytest.mark.parametrize(
    ("stoch", "words"),
    [
        (SCENARIOS.replace("T3\n RHS R2 21", "T3\n RHS R2 20"), 'Line 8: The right-hand side of "R2" is of stage 2'),
        (SCENARIOS.replace("T3\n RHS R1 10", "T3\n RHS R1 1"), 'Line 10: The row "R1" is of the first stage'),
        (SCENARIOS.replace("0.3 T3", "0.3 T4"), 'Line 7: The time file has no period named "T4"'),
        (SCENARIOS.replace("SC E", "SC A:2"), 'The scenario "A:2" has the name'),
        (SCENARIOS.replace("RHS R3 30", "X3 R2 1"), 'Line 4: The row "R2" cannot hold the column "X3"'),
        (re.sub("T[12]", "T3", LAWS), 'Line 5: The right-hand side of "R2" is needed at stage 2'),
        (LAWS.replace("T2", "T3"), "Line 8: Line 5 gives the same distribution another period"),
    ],
)
def test_a_fault_is_named_by_its_line(stoch, words):
    assert words in refusal(tree(stoch))["spec.smps.stoch"]


@pytest.mark.parametrize(("laws", "spare", "words"), [(60, 0, "about 10^18 scenarios"), (16, 70, "most is 5,000,000")])
def test_a_tree_is_counted_before_it_is_expanded(laws, spare, words):
    core = CORE.replace("RHS\n", "".join(f" Y{i} COST 1\n" for i in range(laws + spare)) + "RHS\n", 1)
    lines = "".join(f" Y{i} COST {cost} 0.5\n" for i in range(laws) for cost in (1, 2))
    with pytest.raises(RefusalError, match=rf"spec.smps.stoch: Line \d+: .*{re.escape(words)}"):
        Request.load(tree(f"INDEP DISCRETE\n{lines}ENDATA", core=core))


REQUESTS = [
    tree(SCENARIOS),
    tree(LAWS),
    *map(request_of, ("two_stage-smps-scenarios", "two_stage-smps-as-others-write-it")),
]
WORDS = {word for request in REQUESTS for text in request["spec"]["smps"].values() for word in text.split()}
words = st.sampled_from(sorted(WORDS | {"", "\n", "FR", "FX", "BV", "-1", "1e30", "1e999", "nan"})) | st.text(
    max_size=4
)
positions = st.integers(0, 200)
damages = st.tuples(
    st.sampled_from(["core", "time", "stoch", "stoch"]),
    st.sampled_from(["cut", "drop", "swap", "repeat", "reword"]),
    *(positions, positions, words),
)


def damaged(text, how, first, second, word):
    lines = re.split(r"(\s+)", text) if how == "reword" else text.splitlines(keepends=True) or [""]
    first, second = first % len(lines), second % len(lines)
    if how == "cut":
        lines[first:] = [lines[first][:second]]
    elif how == "swap":
        lines[first], lines[second] = lines[second], lines[first]
    else:
        lines[first] = {"drop": "", "repeat": lines[first] + lines[second if word < "M" else first], "reword": word}[
            how
        ]
    return "".join(lines)


@settings(max_examples=300)
@given(st.sampled_from(REQUESTS), st.booleans(), st.lists(damages, min_size=1, max_size=2))
def test_damaged_files_are_solved_or_clearly_refused(request, as_tree, damage):
    texts = dict(request["spec"]["smps"])
    for part, *how in damage:
        texts[part] = damaged(texts[part], *how)
    try:
        loaded = Request.load({"kind": "multi_stage" if as_tree else request["kind"], "spec": {"smps": texts}})
        status, faults = engine.solve(loaded, Run())["status"], []
    except RefusalError as refused:
        status, faults = "refused", refused.faults
    assert status in ("OPTIMAL", "INFEASIBLE", "UNBOUNDED", "refused")
    assert all(re.fullmatch(r"spec\.smps\.\w+ Line \d+: .+[.?]", " ".join(fault), re.DOTALL) for fault in faults)
