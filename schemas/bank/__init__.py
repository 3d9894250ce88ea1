"""Bank asset and liability management after Kusy (1978), and the models that he compares it with."""

from schemas.bank import results
from schemas.bank.alm import BankAlm
from schemas.bank.simulation import PolicySimulation
from schemas.bank.tree import PortfolioTree
from schemas.kind import Kind

KINDS = (
    Kind(
        "bank_alm",
        BankAlm,
        results.BankAlmResult,
        "What should a bank buy, sell and borrow, given rate forecasts and uncertain deposits?",
    ),
    Kind(
        "portfolio_tree",
        PortfolioTree,
        results.PortfolioTreeResult,
        "Which bonds should be bought and sold at each node of a tree of yields and cash flows?",
    ),
    Kind(
        "policy_simulation",
        PolicySimulation,
        results.PolicySimulationResult,
        "Which planning method earns more when it is run again each period?",
    ),
)
