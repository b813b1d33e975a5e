"""A plain DC power flow that shares no code with the product: dense, and rebuilt for every outage."""

import numpy as np
import pandas as pd
from scipy.optimize import linprog


def flow_matrix(buses, branches):
    """Flows = matrix @ injections + offset, or None if the grid is split."""
    place = {bus: at for at, bus in enumerate(buses)}
    incidence = np.zeros((len(branches), len(buses)))
    for row, (start, end) in enumerate(zip(branches["from_bus"], branches["to_bus"], strict=True)):
        incidence[row, place[start]], incidence[row, place[end]] = 1, -1
    if np.linalg.matrix_rank(incidence) < len(buses) - 1:
        return None
    susceptance = 1 / branches["reactance_pu"].to_numpy()
    weighted = susceptance[:, None] * incidence
    matrix = weighted @ np.linalg.pinv(incidence.T @ weighted, hermitian=True, rtol=1e-12)
    pushed = -100 * susceptance * np.radians(branches.get("phase_shift_deg", 0.0))
    return matrix, np.asarray(pushed - matrix @ (incidence.T @ pushed))


def secure_states(buses, branches, outages=True):
    """For the intact grid and each outage that leaves it whole: flow matrix, offset and limits."""
    states = [(*flow_matrix(buses, branches), branches["rating_mw"].to_numpy())]
    for lost in branches.index if outages else []:
        left = branches.drop(lost)
        if flows := flow_matrix(buses, left):
            states.append((*flows, left.get("curative_rating_mw", left["rating_mw"]).to_numpy()))
    return states


def worst_overload(states, injections):
    """`injections` is periods x buses."""
    return max((np.abs(injections @ matrix.T + offset) - limit).max() for matrix, offset, limit in states)


def least_cost(buses, branches, units, loads, shed_price, outages=True):
    """The secure dispatch as one LP with every limit written out."""
    return cheapest_within(secure_states(buses, branches, outages), buses, units, loads, shed_price)[0]


def cheapest_within(states, buses, units, loads, shed_price):
    """The cost and the injections."""
    at_bus = np.eye(len(buses))[[list(buses).index(bus) for bus in (*units["bus"], *loads["bus"])]].T
    demand = at_bus[:, len(units) :] @ loads["demand_mw"].to_numpy()
    matrix, offset, limit = map(np.concatenate, zip(*states, strict=True))
    rated = np.isfinite(limit)
    rows, base = (matrix @ at_bus)[rated], (offset - matrix @ demand)[rated]
    found = linprog(
        np.r_[units["price"], np.full(len(loads), shed_price)],
        A_ub=np.vstack([rows, -rows]),
        b_ub=np.r_[limit[rated] - base, limit[rated] + base],
        A_eq=np.ones((1, at_bus.shape[1])),
        b_eq=[demand.sum()],
        bounds=[(0, mw) for mw in (*units["capacity_mw"], *loads["demand_mw"])],
    )
    return (found.fun, at_bus @ found.x - demand) if found.status == 0 else None


def random_system(seed, buses=8, chords=4, zones=3):
    """A synthetic ring with chords and one spur, with many equal prices."""
    rng = np.random.default_rng(seed)
    names = [f"b{at}" for at in range(buses)]
    ring = buses - 1
    ends = [(at, (at + 1) % ring) for at in range(ring)] + [(0, ring)]
    ends += [tuple(rng.choice(ring, 2, replace=False)) for _ in range(chords)]
    rating = rng.integers(50, 160, len(ends))
    return {
        "buses": pd.DataFrame({"bus": names, "zone": [f"Z{at * zones // buses}" for at in range(buses)]}),
        "branches": pd.DataFrame(
            {
                "branch": [f"l{at:02}" for at in range(len(ends))],
                "from_bus": [names[start] for start, _ in ends],
                "to_bus": [names[end] for _, end in ends],
                "reactance_pu": rng.uniform(0.05, 0.3, len(ends)).round(3),
                "rating_mw": rating,
                "curative_rating_mw": rating + 20,
            }
        ),
        "units": pd.DataFrame(
            {
                "unit": [f"g{at:02}" for at in range(2 * buses)],
                "bus": names * 2,
                "capacity_mw": rng.integers(20, 140, 2 * buses),
                "price": rng.choice([0, 0, 0, 20, 20, 35.5, 60, 90], 2 * buses),
            }
        ),
        "loads": pd.DataFrame(
            {"load": [f"d{at}" for at in range(buses)], "bus": names, "demand_mw": rng.integers(20, 130, buses)}
        ),
    }


def random_series(seed, system, periods):
    """Synthetic forecasts and actuals for the loads and the free units."""
    rng = np.random.default_rng(seed)
    free = system["units"].query("price == 0")
    sizes = dict(
        zip(
            [*system["loads"]["load"], *free["unit"]],
            [*system["loads"]["demand_mw"], *free["capacity_mw"]],
            strict=True,
        )
    )
    rows = [
        (period.isoformat(), name, lead, round(size * rng.uniform(0.6, 1), 1))
        for period in periods
        for name, size in sizes.items()
        for lead in (24, 2, 1, 0)
    ]
    return pd.DataFrame(rows, columns=["period", "resource", "lead_hours", "mw"])
