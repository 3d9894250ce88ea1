"""Programs that the user writes."""

from schemas.generic.multi_stage import MultiStage
from schemas.generic.results import MultiStageResult, TwoStageResult
from schemas.generic.simple_recourse import SimpleRecourse
from schemas.generic.simple_recourse_results import SimpleRecourseResult
from schemas.generic.two_stage import TwoStage
from schemas.kind import Kind

KINDS = (
    Kind(
        "simple_recourse",
        SimpleRecourse,
        SimpleRecourseResult,
        "What is the best plan when some targets are random, and missing them has a price?",
    ),
    Kind(
        "two_stage",
        TwoStage,
        TwoStageResult,
        "What should be decided now, in your own linear program, before the scenario is known?",
    ),
    Kind(
        "multi_stage",
        MultiStage,
        MultiStageResult,
        "What should be decided now, in your own program on a scenario tree, when the future unfolds in stages?",
    ),
)
