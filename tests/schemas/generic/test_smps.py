import math
import re

import highspy
import pyomo.environ as pyo
import pytest

from schemas.errors import RefusalError
from schemas.generic.smps import read_smps
from schemas.generic.smps.core import read_core
from schemas.generic.smps.files import request_for
from tests.support.expectations import request_of
from tests.support.solving import refusal, solve, warning_codes
from workers.models.generic.staged.data import Table, all_combinations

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
        (edited("stoch", "ENDATA", ""), ["SMPS_NO_ENDATA"]),
        (edited("core", "RANGES", " RHS RAISE 40\nRANGES"), ["SMPS_REPEATED_VALUE"]),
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
        (independent("INDEP DISCRETE", "INDEP NORMAL"), 'Line 2: The distribution "NORMAL"'),
        (independent("BLOCKS DISCRETE", "CHANCE"), "chance constraints"),
        (independent("MARKET COST 0.3", "RHS COST 0.3"), "random constant"),
        (independent("MARKET COST 0.3", "UP BND MARKET -1"), 'Line 9: No value of "MARKET"'),
        (independent("MARKET COST 0.3", "DRAW COST 0.08"), 'Line 9: The cost of "DRAW" has two values'),
        (
            edited("time", "ENDATA", " MARKET LINE LAST\nENDATA"),
            "Line 5: PERIODS has 3 stages, and two_stage takes 2. Use the kind multi_stage",
        ),
    ],
)
def test_a_fault_is_named_by_part_and_line(texts, words):
    assert words in refusal(funding(**texts))[f"spec.smps.{next(iter(texts))}"]


def test_scenarios_are_counted_before_they_are_expanded():
    core = edited("core", "RHS\n", "".join(f" Y{i} COST 1\n" for i in range(70)) + "RHS\n")
    lines = "".join(f" Y{i} COST {value} 0.1\n" for i in range(70) for value in range(10))
    said = refusal(funding(stoch=f"INDEP DISCRETE\n{lines}ENDATA", **core))["spec.smps.stoch"]
    assert re.match(r'Line \d+: The file implies about 10\^70 scenarios.*"sample"', said)


def test_a_random_range_and_a_random_right_hand_side_act_together():
    stoch = "INDEP DISCRETE\n RHS NEED 90 0.5\n RHS NEED 99 0.5\n RNG NEED 5 0.5\n RNG NEED -2 0.5\nENDATA"
    statement = read_smps(**FUNDING | {"stoch": stoch})
    table = Table.of(statement.core, all_combinations(statement.sources)[0], 4)
    assert table.at(("min", "NEED", "")).tolist() == [90, 88, 99, 97]
    assert table.at(("max", "NEED", "")).tolist() == [95, 90, 104, 99]


def test_a_marked_column_without_a_bound_is_binary():
    core = FUNDING["core"].replace("COLUMNS\n", "COLUMNS\n M 'MARKER' 'INTORG'\n")
    statement = read_smps(**FUNDING | {"core": core.replace("    DRAW ", " M 'MARKER' 'INTEND'\n    DRAW ", 1)})
    found = {name: each.max for name, each in statement.core.variables.items() if each.is_integer}
    assert (found, statement.warnings[0][0]) == ({"BOND": 1, "STANDBY": 45}, "SMPS_BINARY_ASSUMED")


def test_a_sense_against_the_cores_is_refused():
    assert (
        "OBJSENSE"
        in refusal(funding({"sense": "minimize"}, **edited("core", "ROWS", "OBJSENSE MAX\nROWS")))["spec.sense"]
    )


def test_the_objectives_constant_counts_as_wealth_and_moves_no_slope():
    def solved(wealth, **texts):
        criterion = {"type": "expected_utility", "utility": {"type": "log"}, "initial_wealth": wealth}
        stress = {"scenarios": [{"name": "high", "constraints": {"NEED": {"equals": 150}}}]}
        return solve(funding({"criterion": criterion, "stress": stress}, **texts))

    plain, shifted = solved(20), solved(25, **edited("core", "RANGES", " RHS COST -5\nRANGES"))
    assert shifted["objective"] == pytest.approx(plain["objective"] + 5)
    assert shifted["stress"]["slope_at_base"] == pytest.approx(plain["stress"]["slope_at_base"])


@pytest.mark.parametrize("writer", ["Pyomo", "HiGHS"])
def test_a_core_is_read_as_others_write_it(writer, tmp_path):
    """Four lots of 25 leave a need of 10 or 35, met at 0.2 and a fee of 1: 7 - 4 - 1 - 0.2 * 22.5."""
    model = pyo.ConcreteModel()
    model.lots, model.line = pyo.Var(within=pyo.NonNegativeIntegers), pyo.Var(within=pyo.Binary)
    model.draw, model.spare = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(None, 3))
    model.cap = pyo.Constraint(expr=(1, model.lots, 4.5))
    model.need = pyo.Constraint(expr=25 * model.lots + model.draw >= 110)
    model.opened = pyo.Constraint(expr=model.draw + model.spare - 100 * model.line <= 0)
    model.unused = pyo.Constraint(expr=model.spare == 0)
    model.profit = pyo.Objective(expr=7 - model.lots - model.line - 0.2 * model.draw, sense=pyo.maximize)
    model.write(path := str(tmp_path / "core.mps"), io_options={"symbolic_solver_labels": True})
    if writer == "HiGHS":
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(path)
        highs.changeObjectiveOffset(1)
        highs.writeModel(path)
    core = (tmp_path / "core.mps").read_text()
    mps = read_core(core).core
    rows = "".join(f" {name} {'NOW' if 'cap' in name else 'LATER'}\n" for name in mps.constraints)
    columns = "".join(f" {name} {'NOW' if name == 'lots' else 'LATER'}\n" for name in mps.variables)
    time = f"PERIODS EXPLICIT\n NOW\n LATER\nROWS\n{rows}COLUMNS\n{columns}ENDATA"
    result = solve(funding(core=core, time=time, stoch="INDEP\n RHS c_l_need_ 110 0.5\n RHS c_l_need_ 135 0.5\nENDATA"))
    assert (result["decision"], result["warnings"]) == ({"lots": 4}, [])
    assert result["objective"] == pytest.approx(-2.5 + (writer == "HiGHS"))


def test_the_files_beside_a_core_give_the_request_and_its_kind(tmp_path):
    (tmp_path / "a.b.tim").write_text(FUNDING["time"])
    with pytest.raises(RefusalError, match=r"no stoch file beside a\.b\.cor"):
        request_for(tmp_path / "a.b.cor")
    (tmp_path / "a.b.STO").write_text(FUNDING["stoch"])
    files = {"core": {"file": "a.b.cor"}, "time": {"file": "a.b.tim"}, "stoch": {"file": "a.b.STO"}}
    assert request_for(tmp_path / "a.b.cor") == {"kind": "two_stage", "spec": {"smps": files}}
    (tmp_path / "a.b.tim").write_text(FUNDING["time"].replace("ENDATA", " MARKET LINE LAST"))
    assert request_for(tmp_path / "a.b.cor")["kind"] == "multi_stage"
