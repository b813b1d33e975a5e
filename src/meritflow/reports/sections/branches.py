"""The branches that limit cross-zonal trade most."""

import numpy as np
import pandas as pd

from meritflow.reports.parts import Section, Table, capped
from meritflow.reports.source import Results, batches, read
from meritflow.reports.wording import number, share, stage_name
from meritflow.tables.schema import PTDF

_MARKET = ["stage", "scenario", "period"]
_BINDING_MW = 0.01
_PROSE = (
    "A branch is at its limit when the market point uses all of its margin, intact or after an outage. It shapes the "
    "domain when one of its rows is not redundant. Shares are of all periods; the margin is the mean of its "
    "tightest row while it shapes the domain. ATCs can stop a market before any branch is at its limit."
)


def section(results: Results) -> Section | None:
    hubs = read(results, "hub_positions").rename(columns={"hub": "zone"})
    positions = pd.concat([read(results, "net_positions"), hubs]).pivot(index=_MARKET, columns="zone", values="mw")
    parts = [_by_period(batch, positions) for batch in batches(results, "domains")]
    if not parts or (found := pd.concat(parts).reset_index()).empty:
        return None
    markets = read(results, "domain_limits", _MARKET).drop_duplicates()
    periods = markets.groupby(["stage", "scenario"]).size().to_dict()
    tables = []
    for stage, own in found.groupby("stage"):
        # Scenarios often share a stage, and then share its table.
        alike: dict[tuple[tuple[str, ...], ...], list[str]] = {}
        for scenario in results.scenarios:
            if len(each := own[own["scenario"] == scenario]):
                alike.setdefault(_rows(each, periods[stage, scenario]), []).append(scenario)
        tables += [_table(f"{stage_name(stage)}: {', '.join(names)}", rows) for rows, names in alike.items()]
    return Section("Most limiting branches", [_PROSE], tables)


def _by_period(domains: pd.DataFrame, positions: pd.DataFrame) -> pd.DataFrame:
    rows = domains[~domains["redundant"]]
    zones = [column.removeprefix(PTDF.name) for column in rows.columns if column.startswith(PTDF.name)]
    position_mw = positions.reindex(index=pd.MultiIndex.from_frame(rows[_MARKET]), columns=zones).to_numpy(float)
    flow_mw = (rows[[PTDF.name + zone for zone in zones]].fillna(0).to_numpy(float) * position_mw).sum(axis=1)
    spare_mw = rows["ram_mw"].to_numpy() - flow_mw
    return (
        rows.assign(
            branch=rows["branch"].fillna(rows["constraint"]),
            binding=np.where(np.isnan(spare_mw), np.nan, spare_mw < _BINDING_MW),
        )
        .groupby([*_MARKET, "branch"])
        .agg({"binding": "max", "ram_mw": "min"})
    )


def _rows(found: pd.DataFrame, periods: int) -> tuple[tuple[str, ...], ...]:
    by_branch = found.groupby("branch")
    figures = pd.DataFrame(
        {
            "binding": by_branch["binding"].sum(min_count=1) / periods,
            "shaping": by_branch.size() / periods,
            "margin": by_branch["ram_mw"].mean(),
        }
    ).sort_values(["binding", "shaping", "margin"], ascending=[False, False, True])
    return tuple(
        (branch, share(binding), share(shaping), number(margin, 1))
        for branch, binding, shaping, margin in figures.itertuples()
    )


def _table(title: str, rows: tuple[tuple[str, ...], ...]) -> Table:
    header = ["Branch or constraint", "At its limit", "Shapes the domain", "Margin, MW"]
    return capped(title, header, rows, len(rows), rest="See: meritflow show domains", most=8)
