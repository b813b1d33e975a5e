"""What the dataset's tables of several subjects share."""

from meritflow.tables.schema import Column, number, optional, text

CLEARING_ACCOUNT = "market"
OPERATOR_PREFIX = "tso:"
SLOPE = optional(number("price_slope", "change in marginal price per MW", minimum=0), 0.0)


def party(owner: str) -> Column:
    return optional(text("party", "who is paid or pays"), like=owner)
