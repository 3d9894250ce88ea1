"""The spec of `multi_stage`."""

import functools
from collections import Counter, defaultdict
from collections.abc import Iterable

from schemas.common import adds_up_to_one
from schemas.fields import Choice, Integer, Items, Name, Number
from schemas.generic import program
from schemas.generic.program import MAX_EQUIVALENT_SIZE, Smps, StagedConstraint, StagedVariable, vast
from schemas.generic.scenarios import TwoStageScenario, change_faults, changes_of
from schemas.generic.smps import SmpsError, read_smps
from schemas.generic.statement import MAX_STAGES, Core, Place, Statement, places_in
from schemas.records import Faults, Nested, Record, check, field
from schemas.stochastic import MAX_SCENARIOS, fields_suit, fill_in
from schemas.wording import shown, suggestion


class MultiStageVariable(StagedVariable):
    """A variable, of which each node of its stage has its own copy."""

    stage: int = field(Integer(min=1, max=MAX_STAGES), "The stage at which it is decided. 1 is now.")


class MultiStageConstraint(StagedConstraint):
    """A weighted sum of variables of its own stage and earlier ones, with min and/or max, or equals."""

    stage: int | None = field(
        Integer(min=1, max=MAX_STAGES),
        "The stage at whose nodes it applies. The default is its latest variable's.",
        default=None,
    )


class MultiStageNode(TwoStageScenario):
    """A node of the scenario tree. It replaces the numbers that it names, which are of its own stage."""

    parent: str | None = field(Name(), "An earlier node's name. Only the first node, the root, has none.", default=None)
    probability: float | None = field(
        Number(above=0, max=1),
        "Its probability given its parent. Give that of all siblings, or of none for equal ones.",
        default=None,
    )


class MultiStageCriterion(Record):
    """How the scenarios' total outcomes are weighed, as seen today."""

    type: str = field(
        Choice("expected_value", "cvar"),
        "The mean, or a blend of mean and conditional value at risk.",
        default="expected_value",
    )
    confidence: float | None = program.confidence_field()
    cvar_weight: float | None = program.cvar_weight_field()

    @check
    def _fields_suit_type(self) -> Faults:
        if self.type == "cvar":
            fill_in(self, **program.CVAR_DEFAULTS)
        yield from fields_suit(self, "type", dict.fromkeys(program.CVAR_DEFAULTS, "cvar"))


class MultiStage(Record):
    """A linear or mixed-integer program on a scenario tree: each decision knows the past, and not the future."""

    sense: str = program.sense_field()
    variables: tuple[MultiStageVariable, ...] | None = program.names_field(
        MultiStageVariable, "The variables of all stages."
    )
    constraints: tuple[MultiStageConstraint, ...] | None = program.names_field(
        MultiStageConstraint, "The constraints of all stages."
    )
    nodes: tuple[MultiStageNode, ...] | None = field(
        Items(Nested(MultiStageNode), min=2, max=MAX_EQUIVALENT_SIZE, unique="name"),
        "The scenario tree: the root first, a parent before its children, and every leaf at the last stage.",
        default=None,
    )
    smps: Smps | None = field(Nested(Smps), "SMPS, in place of variables, constraints and nodes.", default=None)
    criterion: MultiStageCriterion = field(
        Nested(MultiStageCriterion),
        "What to optimise. The default is the expected value.",
        default=MultiStageCriterion(),
    )
    compare: tuple[str, ...] = field(
        Items(Choice("wait_and_see"), max=10), "Compare with planning under perfect information.", default=()
    )

    @functools.cached_property
    def from_smps(self) -> Statement | None:
        """The core and the sources of chance that `smps` states, if it is given."""
        return read_smps(self.smps.core, self.smps.time, self.smps.stoch, as_tree=True) if self.smps else None

    @functools.cached_property
    def core(self) -> Core:
        """The program of one path through the tree, with the root's changes made."""
        if self.from_smps:
            return self.from_smps.core
        core = program.core_of(self.variables or (), self.constraints or ())
        for place, value in changes_of(self.nodes[0]).items() if self.nodes else ():
            core.put(place, value)
        return core

    @functools.cached_property
    def node_stages(self) -> dict[str, int]:
        """The stage of each of `nodes`, by name. A node that does not descend from the root is left out."""
        stages = {root.name: 1 for root in (self.nodes or ())[:1]}
        for node in (self.nodes or ())[1:]:
            if node.parent in stages:
                stages[node.name] = stages[node.parent] + 1
        return stages

    @check
    def _compares_means(self) -> Faults:
        yield from program.compare_faults(self)

    @check
    def _is_one_program(self) -> Faults:
        if faults := list(program.form_faults(self, "nodes")):
            yield from faults
            return
        try:
            smps = self.from_smps
        except SmpsError as error:
            yield f"smps.{error.part}", str(error)
            return
        yield from program.sense_faults(self, smps.sense if smps else None)
        if smps:
            places = (place for source in smps.sources for place in places_in(source))
            for description in _size_faults(smps.core, smps.node_counts(), places):
                yield "smps.stoch", f"Line {smps.line_beyond(MAX_SCENARIOS)}: {description}"
        else:
            yield from self._written_faults(self.nodes or ())

    def _written_faults(self, nodes: tuple[MultiStageNode, ...]) -> Faults:
        core, stages = program.core_of(self.variables or (), self.constraints or ()), self.node_stages
        faults = list(program.stage_faults(self.constraints or (), core, max(core.stage_count, 2)))
        faults = faults or list(_tree_faults(nodes, stages, core.stage_count))
        for position, node in enumerate(nodes):
            if node.name in stages and not faults:
                yield from change_faults(f"nodes.{position}", node, core, stages[node.name])
        yield from faults
        if not faults:
            counts, places = Counter(stages.values()), {place for node in nodes for place in changes_of(node)}
            for description in _size_faults(core, [counts[stage] for stage in sorted(counts)], places):
                yield "nodes", description


def _tree_faults(nodes: tuple[MultiStageNode, ...], stages: dict[str, int], stage_count: int) -> Faults:
    """Check that the nodes form one tree whose leaves are all at the last stage."""
    if nodes[0].parent is not None:
        yield "nodes.0.parent", "The first node is the root, which has no parent."
    if nodes[0].probability not in (None, 1):
        yield "nodes.0.probability", "The root is certain. Leave its probability out."
    earlier, children = {nodes[0].name: 0}, defaultdict[str, list[int]](list)
    for position, node in enumerate(nodes[1:], start=1):
        if node.parent is None:
            yield f"nodes.{position}.parent", "It is required: only the first node is a root."
        elif node.parent not in earlier:
            description = f"No earlier node is named {shown(node.parent)}. {suggestion(node.parent, earlier)}"
            yield f"nodes.{position}.parent", description
            return
        else:
            children[node.parent].append(position)
        earlier[node.name] = position
    for position, node in enumerate(nodes):
        stage, family = stages.get(node.name, stage_count), children.get(node.name, [])
        if stage == stage_count + 1:
            yield f"nodes.{position}.parent", f"It puts the node at stage {stage}, but the variables end before that."
        elif stage < stage_count and not family:
            yield f"nodes.{position}", f"It has no child, but is at stage {stage}. Leaves are at stage {stage_count}."
        given = [probability for child in family if (probability := nodes[child].probability) is not None]
        if given:
            path, whose = f"nodes.{family[0]}.probability", f"the children of {shown(node.name)}"
            if len(given) < len(family):
                yield path, f"Only {len(given):,} of {whose} have a probability. Give all, or none."
            else:
                yield from adds_up_to_one(path, given, f"The probabilities of {whose}")


def _size_faults(core: Core, node_counts: list[int], changed: Iterable[Place]) -> Iterable[str]:
    """Say why a tree is too large, before it is built. A term that any node adds counts at all of its stage."""
    sizes = program.stage_sizes(core)
    for what, constraint, variable in changed:
        if what == "term" and (row := core.constraints.get(constraint)) and variable not in row.terms:
            sizes[row.stage - 1] += 1
    total = sum(size * count for size, count in zip(sizes, node_counts, strict=True))
    if node_counts[-1] > MAX_SCENARIOS:
        yield f"The tree has {vast(node_counts[-1])} scenarios; the most is {MAX_SCENARIOS:,}."
    elif total > MAX_EQUIVALENT_SIZE:
        yield (
            f"The tree's {sum(node_counts):,} nodes have {total:,} variables, constraints and terms; "
            f"the most is {MAX_EQUIVALENT_SIZE:,}."
        )
