"""The result of `cash_flow_matching`."""

from typing import TypedDict

from schemas.results import Limit, Result
from schemas.risk import CurveFit, RiskBeforeAndAfter


class MatchingDecision(TypedDict):
    """Today's trades, in face value. Bonds with nothing to show are left out."""

    buy: dict[str, float]
    """What to buy of each bond."""
    sell: dict[str, float]
    """What to sell of each bond."""
    hold: dict[str, float]
    """What is held of each bond afterwards."""
    cash: float
    """What is on the account after today's trades and payments."""


class BondOrder(TypedDict):
    """One trade, as a dealer would confirm it."""

    name: str
    """The bond's name."""
    side: str
    """`buy` or `sell`."""
    face: float
    """The face value traded."""
    clean_price: float
    """The ask for a purchase and the bid for a sale, per 100 of face value."""
    accrued_interest: float
    """The accrued interest on that face value, in money. It is negative if the bond is ex-dividend."""
    fee: float
    """What `cost_per_face` comes to, in money."""
    cash: float
    """The change in the account, which is negative for a purchase."""


class LadderStep(TypedDict):
    """One date of the plan."""

    date: str
    """Today, the horizon, or a day with a payment or a receipt."""
    receipts: float
    """The coupons and principal that the bonds held pay on it."""
    payments: float
    """What is due on it, as an expected value over the scenarios."""
    balance: float
    """The expected balance at its end, less what is owed on the credit line."""
    lowest_balance: float
    """The lowest such balance of any scenario."""


class CashShortfall(TypedDict):
    """What is missing, when more cash would allow a plan."""

    amount: float
    """The least cash to add today."""


class CashFlowMatchingResult(Result, total=False):
    """The trades that meet every payment. The objective is the least cash today or, given `cash`, the final cash."""

    decision: MatchingDecision
    """Today's trades."""
    orders: list[BondOrder]
    """The same trades with their prices and settlement amounts: sales, then purchases, each by maturity."""
    ladder: list[LadderStep]
    """Receipts, payments and the balance, date by date."""
    discount_factors: dict[str, float | None]
    """For each payment date, the cash today that makes up for one more unit due then, without the rules on trades."""
    cash_only: float | None
    """The objective if nothing is bought and the holdings are sold. Null if that fails a payment, or with a hedge."""
    risk: RiskBeforeAndAfter
    """With a curve, the bonds and cash against the expected payments, before and after the trades."""
    curve_fit: CurveFit
    """If the curve was fitted to the bonds, how well it fits."""
    constraints: dict[str, Limit]
    """Each limit by name. Shadow prices are those of the problem without lots, `min_trade` and `max_bonds`."""
    shortfall: CashShortfall
    """When the conflict is `cash`, how much more is needed."""
