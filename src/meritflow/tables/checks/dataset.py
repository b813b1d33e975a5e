"""Checks of a dataset's rows against each other. Each returns its problems, so that all are listed."""

from collections.abc import Iterator, Mapping, Set

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from meritflow.errors import did_you_mean, listing
from meritflow.periods import Calendar, spell
from meritflow.tables.checks.markets import check_markets, check_outcomes
from meritflow.tables.checks.orders import check_orders
from meritflow.tables.checks.reserves import check_reserves
from meritflow.tables.dataset import periods_of, strictly_rising
from meritflow.tables.inputs import INPUT_TABLES
from meritflow.tables.inputs.common import CLEARING_ACCOUNT
from meritflow.tables.inputs.settlement import OUTCOMES
from meritflow.tables.schema import PTDF
from meritflow.tables.sourced import Sourced, unknown

Tables = Mapping[str, Sourced]


def check_dataset(tables: Tables, calendar: Calendar, unreadable: set[str], awaited: Set[str]) -> list[str]:
    """`unreadable` tables have had their errors already, and so have the `awaited` zones, which `buses` lacks."""
    problems = []
    for name, table in tables.items():
        problems += [
            *duplicate_keys(name, table),
            *(misplaced_periods(table, calendar) if name != OUTCOMES.name else []),
            *_reserved_names(table),
        ]
    if "buses" not in unreadable:
        problems += [*_unknown_buses(tables), *_unknown_zones(tables, awaited), *_split_grid(tables)]
    if not unreadable & {"units", "loads"}:
        problems += _resources(tables)
    if orders := tables.get("orders"):
        problems += check_orders(orders, calendar)
    problems += check_reserves(tables, calendar)
    if outcomes := tables.get("outcomes"):
        problems += check_outcomes(outcomes)
    return [*problems, *_ends(tables), *_borders(tables), *_link_names(tables), *check_markets(tables, unreadable)]


def duplicate_keys(name: str, table: Sourced) -> list[str]:
    key, frame = list(INPUT_TABLES[name].key), table.frame
    if not key or strictly_rising(frame, key) or not (repeated := frame.duplicated(key)).any():
        return []
    repeated &= frame[[each for each in key if not INPUT_TABLES[name].column(each).optional]].notna().all(axis=1)
    first_row = frame.index.to_series().groupby([frame[column] for column in key], dropna=False).transform("first")

    def cause(position: int) -> str:
        values = frame[key].iloc[position].dropna()
        spelled = (spell(v.to_datetime64()) if isinstance(v, pd.Timestamp) else f'"{v}"' for v in values)
        what = ", ".join(f"{column} {value}" for column, value in zip(values.index, spelled, strict=True))
        return f"{what} is already in row {first_row.iloc[position]}."

    return table.problems(repeated, next(c for c in key if c not in ("period", "stage")), cause)


def misplaced_periods(table: Sourced, calendar: Calendar) -> list[str]:
    if "period" not in table.frame:
        return []
    periods = periods_of(table.frame)
    distinct = pd.unique(periods[~np.isnat(periods)])
    misplaced = distinct[calendar.period_of(distinct) != distinct]
    if not len(misplaced):
        return []
    return table.problems(
        np.isin(periods, misplaced),
        "period",
        lambda position: (
            f"{spell(periods[position])} does not start a period of {calendar.period_minutes} minutes. "
            "Check period_minutes and timezone in the study."
        ),
    )


def _reserved_names(table: Sourced) -> list[str]:
    if "party" not in table.frame:
        return []
    cause = f'"{CLEARING_ACCOUNT}" is the name of the clearing account. Give the row another party.'
    return table.refuse(table.frame["party"] == CLEARING_ACCOUNT, "party", cause)


def _unknown_buses(tables: Tables) -> Iterator[str]:
    buses = tables.get("buses")
    for name, table in tables.items():
        columns = [column for column in ("bus", "from_bus", "to_bus") if column in table.frame]
        if name == "buses" or not columns:
            continue
        if buses is None:
            # Without a grid, the bus of a bid or a need is only a label.
            if not INPUT_TABLES[name].column(columns[0]).optional:
                yield f"{table.file} names buses, but the dataset has no buses table."
            continue
        for column in columns:
            yield from unknown(table, column, set(buses.frame["bus"].dropna()), f"a bus in {buses.file}")
        if "zone" in table.frame and not INPUT_TABLES[name].own_zones:
            home = table.frame["bus"].map(dict(zip(buses.frame["bus"], buses.frame["zone"], strict=True)))
            elsewhere = home.notna() & table.frame["zone"].isin(buses.frame["zone"]) & (home != table.frame["zone"])
            yield from table.refuse(elsewhere, "bus", 'bus "{bus}" does not lie in zone "{zone}".')


def _unknown_zones(tables: Tables, awaited: Set[str]) -> Iterator[str]:
    """The buses say which zones there are or, without buses, a domain's columns."""
    domain = tables.get("domain")
    hubs = {c.removeprefix(PTDF.name) for c in domain.frame.columns if c.startswith(PTDF.name)} if domain else set()
    if virtual := tables.get("virtual_hubs"):
        yield from unknown(virtual, "hub", hubs, "a hub of the domain")
        lonely = ~virtual.frame["link"].duplicated(keep=False)
        yield from virtual.refuse(lonely, "link", 'link "{link}" has only one end.')
        landed = virtual.frame["zone"].notna()
        if "synchronous_areas" in tables:
            yield from virtual.refuse(~landed, "zone", 'synchronous_areas needs to know where hub "{hub}" lands.')
        else:
            by_half = ~landed & virtual.frame["link"].isin(virtual.frame.loc[landed, "link"])
            yield from virtual.refuse(by_half, "zone", 'it is empty, but the other end of link "{link}" has one.')
        hubs -= set(virtual.frame["hub"])
    if buses := tables.get("buses"):
        zones, source = set(buses.frame["zone"].dropna()) | awaited, buses.file
    elif domain:
        zones, source = hubs, domain.file
    else:
        return
    for table in (table for name, table in tables.items() if not INPUT_TABLES[name].own_zones):
        for column in ("zone", "from_zone", "to_zone"):
            if column in table.frame:
                yield from unknown(table, column, zones, f"a zone in {source}")
    if domain:
        for hub in sorted(hubs - zones):
            cause = f'"{hub}" is not a zone in {source}.{did_you_mean(hub, zones)}'
            yield f"{domain.file}, column {PTDF.name}{hub}: {cause}"
        for zone in sorted(zones - hubs):
            yield f"{domain.file}: the column {PTDF.name}{zone} is missing."


def _split_grid(tables: Tables) -> Iterator[str]:
    lines = [tables["branches"].frame.query("closed")] if "branches" in tables else []
    lines += [tables["links"].frame] if "links" in tables else []
    if "buses" not in tables or not lines:
        return
    buses, lines_and_links = pd.Index(tables["buses"].frame["bus"].dropna().unique()), pd.concat(lines)
    start, end = (buses.get_indexer(pd.Index(lines_and_links[column])) for column in ("from_bus", "to_bus"))
    joins = (start >= 0) & (end >= 0)
    graph = coo_array((np.ones(joins.sum()), (start[joins], end[joins])), shape=(len(buses), len(buses)))
    count, island = connected_components(graph, directed=False)
    if count > 1:
        cut_off = buses[island != np.bincount(island).argmax()]
        yield (
            f"{(tables.get('branches') or tables['links']).file}: the grid is split into {count} parts. "
            f"No closed branch joins these buses to the rest: {listing(cut_off)}."
        )


def _resources(tables: Tables) -> Iterator[str]:
    units, loads, series = (tables.get(name) for name in ("units", "loads", "series"))
    unit_names = set(units.frame["unit"].dropna()) if units else set()
    load_names = set(loads.frame["load"].dropna()) if loads else set()
    if units:
        too_high = units.frame["min_mw"] > units.frame["capacity_mw"]
        yield from units.refuse(too_high, "min_mw", "{min_mw:g} is above the capacity of {capacity_mw:g}.")
    if series:
        yield from unknown(series, "resource", unit_names | load_names, "a unit or a load")
        if both := unit_names & load_names:
            cause = '"{resource}" is both a unit and a load. Rename one of them.'
            yield from series.refuse(series.frame["resource"].isin(both), "resource", cause)
        if (negative := series.frame["mw"] < 0).any() and units:
            generators = units.frame.loc[units.frame["min_mw"] >= 0, "unit"]
            cause = 'the availability of unit "{resource}" cannot be negative ({mw:g}).'
            yield from series.refuse(negative & series.frame["resource"].isin(generators), "mw", cause)


def _ends(tables: Tables) -> Iterator[str]:
    for table in (table for name, table in tables.items() if name != "branches"):
        for kind in ("bus", "zone"):
            if f"from_{kind}" in table.frame:
                same = table.frame[f"from_{kind}"] == table.frame[f"to_{kind}"]
                yield from table.refuse(same, f"to_{kind}", f'both ends are "{{to_{kind}}}".')


def looped_branches(tables: Tables) -> list[str]:
    """A remark: real operators' files have such branches."""
    if not (branches := tables.get("branches")):
        return []
    names = branches.frame.loc[branches.frame["from_bus"] == branches.frame["to_bus"], "branch"].dropna()
    return [f"Branches with both ends at one bus carry nothing: {listing(names)}."] * bool(len(names))


def _link_names(tables: Tables) -> Iterator[str]:
    if links := tables.get("links"):
        taken = [
            tables[name].frame[column] for name, column in (("buses", "zone"), ("branches", "branch")) if name in tables
        ]
        clashes = links.frame["link"].isin([name for names in taken for name in names])
        yield from links.refuse(clashes, "link", '"{link}" is also a zone or a branch. Rename one of them.')


def _borders(tables: Tables) -> Iterator[str]:
    if borders := tables.get("borders"):
        pairs = list(zip(borders.frame["from_zone"], borders.frame["to_zone"], strict=True))
        mirrored = np.array([pair[::-1] in pairs[:position] for position, pair in enumerate(pairs)])
        cause = 'the border between "{from_zone}" and "{to_zone}" is already listed the other way round.'
        yield from borders.refuse(mirrored, "to_zone", cause)
