"""What each party receives over the run."""

import pandas as pd

from meritflow.reports.balances import balances
from meritflow.reports.parts import Section, Table, capped
from meritflow.reports.savings import gains
from meritflow.reports.source import Results
from meritflow.reports.wording import number, quoted, stage_name
from meritflow.tables.inputs.common import OPERATOR_PREFIX

_REST = "For all of them: meritflow report --out statements.xlsx"


def section(results: Results) -> Section | None:
    if (cents := balances(results)).empty:
        return None
    tables = [_by_party("Parties", cents)]
    if "own_costs" in results.table_names and len(cents.columns) > 1:
        tables.append(_gains(results))
    is_operator = cents.index.get_level_values("party").str.startswith(OPERATOR_PREFIX)
    is_reserve = cents.index.get_level_values("stage") == "reserves"
    # Beside energy, the sums for reserve are too small to be seen in a party's total.
    if len(providers := cents[is_reserve & ~is_operator]) and not is_reserve.all():
        tables.append(_by_party("Parties' sums for reserve alone", providers))
    if len(operators := cents[is_operator]):
        tables.append(_table("Operators, by stage", ["Operator", "Stage"], operators.rename(stage_name, level="stage")))
    prose = f"Totals for the run in {results.settings['currency']}. Positive: the party receives."
    return Section("Statements", [prose], tables)


def _by_party(title: str, cents: pd.DataFrame) -> Table:
    by_party = cents.groupby("party").sum()
    moved, size = by_party.max(axis=1) - by_party.min(axis=1), by_party.abs().max(axis=1)
    order = pd.DataFrame({"moved": moved, "size": size}).sort_values(["moved", "size"], ascending=False).index
    first = "those that the design affects most" if moved.any() else "the largest"
    return _table(f"{title}, {first} first", ["Party"], by_party.loc[order])


def _gains(results: Results) -> Table:
    """Only differences are shown: what demand is worth to its buyers is in none of the figures."""
    gain = gains(results)
    first, *others = gain.columns
    change = gain[others].sub(gain[first], axis=0)
    change = change.loc[change.abs().max(axis=1).sort_values(ascending=False, kind="stable").index]
    rows = ([party, *(number(amount, signed=True) for amount in amounts)] for party, *amounts in change.itertuples())
    title = f"Gains against {quoted([first])}, after own costs"
    return capped(title, ["Party", *others], rows, len(change), rest="The table own_costs has the costs of all.")


def _table(title: str, keys: list[str], cents: pd.DataFrame) -> Table:
    compared = len(cents.columns) == 2
    rows = (
        [
            *(key if isinstance(key, tuple) else [key]),
            *(number(amount / 100) for amount in amounts),
            *([number((amounts[1] - amounts[0]) / 100, signed=True)] if compared else []),
        ]
        for key, *amounts in cents.itertuples()
    )
    header = [*keys, *cents.columns, *["Change"] * compared]
    return capped(title, header, rows, len(cents), rest=_REST, text_columns=len(keys))
