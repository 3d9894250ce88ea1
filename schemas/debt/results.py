"""The results of the four debt kinds."""

from typing import NotRequired, TypedDict

from schemas.results import Limit, Result


class GamePureStrategy(TypedDict):
    """The strategy whose largest loss is least; the first on a tie."""

    name: str
    """The strategy's name."""
    worst_loss: float
    """Its largest loss under any forecast."""


class Game(TypedDict):
    """The solution of a zero-sum game in which we mix strategies and nature mixes forecasts."""

    value: float
    """The most that `mix` loses on average, whichever forecast comes true."""
    mix: dict[str, float]
    """The probability of drawing each strategy."""
    worst_case: dict[str, float]
    """The least favourable probabilities of the forecasts. Against them, no strategy loses less than `value`."""
    best_pure: GamePureStrategy
    """The best strategy if none may be drawn by lot."""
    losses: dict[str, dict[str, float]]
    """The table that was played, by strategy and then by forecast."""


class GameDecision(TypedDict):
    """The mixed strategy to play."""

    mix: dict[str, float]
    """The probability of drawing each strategy."""


class ForecastGameResult(Result):
    """The best mix of strategies. `objective` is the value of the game."""

    decision: GameDecision
    """The mixed strategy to play."""
    game: Game
    """Both sides' mixes, and the best single strategy."""


class DebtAmounts(TypedDict):
    """A plan in the shape of `compare_with`."""

    sell: dict[str, float | list[float]]
    """The face value sold, by bond; in a strategy a list with one a year."""
    buy: NotRequired[dict[str, float]]
    """The face value bought back, by old bond."""


class DebtGame(Game):
    """The game on regrets. Each strategy is the cheapest plan of the forecast that it is named after."""

    least_costs: dict[str, float]
    """The cost of each forecast's cheapest plan, from which regret is measured."""
    plans: dict[str, DebtAmounts]
    """Each forecast's cheapest plan."""


class DebtMeasures(TypedDict):
    """The profile of the bonds sold at once, weighted by face value. An average of nothing is null."""

    total_amount: float
    """The face value of all bonds sold."""
    average_maturity: float | None
    """The average years to maturity."""
    average_duration: float | None
    """The average Macaulay duration of the fixed-rate bonds, in years."""
    floating_share: float | None
    """The floaters' share."""
    risk: NotRequired[float | None]
    """The variance of the rate that the mix pays, if it is limited."""


class DebtComparison(TypedDict):
    """How the decision in `compare_with` fares."""

    costs: dict[str, float]
    """Its total cost, by forecast."""
    savings: dict[str, float]
    """Its cost minus that of the best decision, by forecast."""
    violated: list[str]
    """The limits that it breaks."""
    net_proceeds: NotRequired[float]
    """The cash that it raises at an auction or a buyback."""


class DebtResult(Result, total=False):
    """What auctions, buybacks and strategies share. A figure that is not given by forecast is under the first."""

    costs: dict[str, float]
    """The decision's total cost, by forecast."""
    comparison: DebtComparison
    """How the decision in `compare_with` fares."""
    game: DebtGame
    """With several forecasts: each one's cheapest plan, and the game on their regrets."""


class AuctionLevel(TypedDict):
    """All bids or offers at one price."""

    price: float
    """The clean price per 100 of face value."""
    amount: float
    """The face value bid or offered, after any cap on each bidder."""
    accepted: float
    """The face value accepted."""


class AuctionTrade(TypedDict):
    """What is accepted of one bond's book. Prices are clean, per 100 of face value."""

    amount: float
    """The face value accepted."""
    cut_off_price: float | None
    """The worst price that is accepted (the stop-out price)."""
    average_price: float | None
    """The average price paid."""
    pro_rata_share: float | None
    """The share of the bids at the cut-off price that is filled."""
    cut_off_yield: float | None
    """The yield at the cut-off price. A floater has none."""
    average_yield: float | None
    """The yield at the average price. A floater has none."""
    cut_off_discount_rate: NotRequired[float | None]
    """With a convention: a bill's discount rate at the cut-off price, and null for another bond."""
    accrued_interest: float
    """What is paid on top of the clean price, per 100. It is negative while a bond is ex-dividend."""
    cost: float
    """The cost a year of what is sold; of an old bond, that of the offers left over."""
    allotments: list[float]
    """The face value that each bid gets, in the order of the request."""
    bid_prices: NotRequired[list[float]]
    """If any bid gives a yield or a discount rate: the clean price of each bid, in the order of the request."""
    ladder: list[AuctionLevel]
    """The book by price level, from the best price."""


class AuctionSale(AuctionTrade):
    """What is sold of one bond. Without a sale, its prices, yields, share and return are null."""

    proceeds: float
    """The cash raised, accrued interest included."""
    compound_return: float | None
    """The buyers' return a year up to the horizon, which is the cost per 1 of proceeds."""


class BuybackPurchase(AuctionTrade):
    """What is bought of one old bond. Without a purchase, its prices, yields and share are null."""

    payment: float
    """The cash paid, accrued interest included."""


class AuctionDecision(TypedDict):
    """The bids to accept."""

    sell: dict[str, AuctionSale]
    """What is sold, by bond."""


class BuybackDecision(AuctionDecision):
    """The bids and the offers to accept."""

    buy: dict[str, BuybackPurchase]
    """What is bought back, by old bond."""


class BuybackBaseline(TypedDict):
    """The alternative of selling and buying nothing."""

    cost: float
    """The cost a year of all offered bonds."""
    savings: float
    """That cost minus the decision's."""


class TradeResult(DebtResult, total=False):
    """What auctions and buybacks share."""

    net_proceeds: float
    """The cash raised, less any paid for old bonds."""
    measures: DebtMeasures
    """The profile of the bonds sold."""
    constraints: dict[str, Limit]
    """The limits by name: `funding_need`, `amount:<bond>` and the keys of `limits`."""


class DebtAuctionResult(TradeResult, total=False):
    """The best allotment. `objective` is the total cost a year or, with several forecasts, the worst regret."""

    decision: AuctionDecision
    """The bids to accept."""


class DebtBuybackResult(TradeResult, total=False):
    """The best buyback. `objective` is the cost a year of new and old bonds or, with several forecasts, the regret."""

    decision: BuybackDecision
    """The bids and the offers to accept."""
    do_nothing: BuybackBaseline
    """The alternative of selling and buying nothing."""


class StrategySale(TypedDict):
    """What is sold of one bond in one year."""

    amount: float
    """The face value sold."""
    proceeds: float
    """The cash raised."""
    average_price: float | None
    """The proceeds per 100 of face value; null without a sale."""
    cost: float
    """One year's cost of it."""


class StrategyOutcome(TypedDict):
    """What the year's net proceeds leave missing, or over, if one of its possible needs comes true."""

    need: float
    """The funding need."""
    probability: float
    """The probability of that need."""
    shortage: float
    """The cash missing."""
    surplus: float
    """The cash left over."""


class StrategyYear(TypedDict):
    """One year of the plan."""

    year: int
    """The year's label, counted from `first_year`."""
    sell: dict[str, StrategySale]
    """What is sold at the start of the year, by bond."""
    redemptions: float
    """The face value of the plan's own bonds that this year's sales must repay."""
    financed_coupons: float
    """The coupons of the plan's own bonds that this year's sales must pay, with `finance_coupons`."""
    net_proceeds: float
    """The proceeds of `sell`, less `redemptions` and `financed_coupons`."""
    expected_penalty: float
    """The expected cost of shortage and surplus."""
    measures: DebtMeasures
    """The profile of the bonds sold."""
    outcomes: list[StrategyOutcome]
    """The shortage or surplus under each possible need, in the order of the request."""


class StrategyDecision(TypedDict):
    """What to issue in the first year."""

    sell: dict[str, StrategySale]
    """What is sold, by bond."""


class DebtStrategyResult(DebtResult, total=False):
    """The best plan. `objective` is the cost of all bonds and penalties or, with several forecasts, the regret."""

    decision: StrategyDecision
    """What to issue in the first year."""
    plan: list[StrategyYear]
    """Every year of the plan."""
    servicing_costs: list[float]
    """The servicing cost of each year of the plan, or as far as the list of caps goes."""
    constraints: dict[str, dict[str, Limit]]
    """The limits by name, and then by year."""
