"""Public debt management, after Klukowski (2009, 2016).

`auction` and `strategy` turn their specs into one `DebtData`. The modules here state, solve and audit that, by the
global search in `relaxation` over the curves in `cost_curves`. `game` is the matrix game against the forecasts.
"""

from workers.models.debt.auction.solve import debt_auction, debt_buyback
from workers.models.debt.game.solve import forecast_game
from workers.models.debt.strategy.solve import debt_strategy

SOLVERS = (debt_auction, debt_buyback, debt_strategy, forecast_game)
