"""Cash-flow matching: dated payments met with quoted bonds."""

from schemas.kind import Kind
from schemas.matching.problem import CashFlowMatching
from schemas.matching.results import CashFlowMatchingResult

KINDS = (
    Kind(
        "cash_flow_matching",
        CashFlowMatching,
        CashFlowMatchingResult,
        "Which bonds should be bought today, at these quotes, so that each payment is met on its day?",
    ),
)
