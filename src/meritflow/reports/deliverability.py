"""How far each design's reserve overloads the grid. Only a robust purchase measures that."""

from typing import Any

from meritflow.reports.source import Results, period_hours, read

# These settings change neither the grid nor the day-ahead flows that reserve comes on top of.
_BESIDE_THE_SCHEDULE = ("until", "reserves", "balancing", "security", "settlement", "market_power")


def reserve_overload_mwh(results: Results) -> dict[str, float]:
    """By scenario. The other methods buy the merit order, so a robust design on the same schedule speaks for them."""
    security = read(results, "reserve_security", ["scenario", "overload_mw", "merit_order_overload_mw"])
    sums = security.groupby("scenario").sum() * period_hours(results)
    own, merit_order = sums["overload_mw"].to_dict(), sums["merit_order_overload_mw"].to_dict()
    buyers = set(read(results, "reserve_results", ["scenario"])["scenario"])
    found = {}
    for scenario in results.scenarios:
        alike = [
            each
            for each in results.scenarios
            if each in own and _schedule(results, each) == _schedule(results, scenario)
        ]
        if alike and scenario in buyers:
            found[scenario] = own.get(scenario, merit_order[alike[0]])
    return found


def _schedule(results: Results, scenario: str) -> dict[str, Any]:
    return {
        name: value
        for name, value in results.settings["scenarios"][scenario].items()
        if name not in _BESIDE_THE_SCHEDULE
    }
