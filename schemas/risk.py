"""Interest rate risk on a curve: the `key_rates` that a spec takes, and the `risk` and `curve_fit` of a result."""

from typing import Any, TypedDict

from marshmallow import ValidationError

from schemas.common import increasing
from schemas.fields import Items, Number

DEFAULT_KEY_RATES = (2.0, 5.0, 10.0, 20.0, 30.0)
KEY_RATES_DOC = "The maturities in years at which DV01 is reported, rising. By default 2, 5, 10, 20 and 30."


class KeyRates(Items):
    """The maturities of the key rates, in years and strictly increasing."""

    def __init__(self) -> None:
        super().__init__(Number(above=0, max=200), min=1, max=60)

    def read(self, value: Any) -> tuple[Any, ...]:
        years = super().read(value)
        if faults := dict(increasing("", years)):
            raise ValidationError(faults)
        return years


def key_rate_name(years: float) -> str:
    """Return the name under which a key rate stands in a result: `2` and `0.5`, never `2.0`."""
    return repr(float(years)).removesuffix(".0")


class RateExposure(TypedDict):
    """What a set of cash flows is worth on the curve, and how that changes with rates."""

    value: float
    """The present value."""
    duration: float | None
    """The modified duration in years: 10,000 times the DV01, over the value. Null at a value of 0."""
    key_rate_dv01: dict[str, float]
    """The value lost if the spot rate at one key rate rises by a basis point, by that maturity in years."""


class RateRisk(TypedDict):
    """How well the assets hedge the payments against moves of the curve."""

    assets: RateExposure
    """The bonds held, at their mid prices, and any cash."""
    payments: RateExposure
    """The payments, discounted on the curve without a spread."""
    funding_ratio: float | None
    """The assets' value over the payments'. Null unless the payments' value is above 0."""


class RiskBeforeAndAfter(TypedDict):
    """Interest rate risk on either side of today's trades."""

    before: RateRisk
    """With the holdings and cash of the request."""
    after: RateRisk
    """With the holdings and cash of the decision."""


class CurveFit(TypedDict):
    """How closely a curve that was fitted to the request's bonds reprices them."""

    rms_yield_error: float
    """The root mean square of each bond's yield at the curve's price less its yield at the mid."""
    worst_bond: str
    """The name of the bond with the largest such error."""
