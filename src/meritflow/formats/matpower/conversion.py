"""A case's matrices as the dataset's tables, by MATPOWER's DC model."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from meritflow.arrays import Flags, Floats, Ints
from meritflow.errors import InputError, listing, try_all
from meritflow.formats.common.declared import complete
from meritflow.formats.matpower.costs import Curve, Segment, read_curve
from meritflow.formats.matpower.parser import Case, Matrix
from meritflow.formats.parsing.numbers import LARGEST_NUMBER
from meritflow.tables.inputs.grid import BRANCHES, BUSES, LINKS, LOADS, UNITS
from meritflow.tables.schema import Table
from meritflow.tables.sourced import Sourced

_ISOLATED = 4
_BASE_MVA = 100
_RATINGS = {"rating_mw": "RATE_A", "curative_rating_mw": "RATE_B", "emergency_rating_mw": "RATE_C"}


def convert(case: Case, notes: list[str]) -> dict[str, Sourced]:
    live = _live_buses(case)
    rows = np.flatnonzero(live)
    buses = {"bus": ids(case.bus["BUS_I"][rows]), "zone": ids(case.bus["BUS_AREA"][rows])}
    if not live.all():
        isolated = listing(ids(case.bus["BUS_I"][~live]))
        notes.append(f"Skipped isolated buses, and all that is connected to them: {isolated}.")
        _count(notes, ~live & (case.bus["PD"] != 0), "Loads skipped at isolated buses")
    numbers = case.bus["BUS_I"][live]
    return {
        "buses": _table(BUSES, case.bus, rows, buses),
        "branches": _branches(case, numbers, notes),
        "units": _units(case, numbers, notes),
        "loads": _loads(case.bus, live, notes),
        "links": _links(case.dcline, numbers, notes),
    }


def ids(numbers: Floats | Ints, prefix: str = "") -> list[str]:
    return [f"{prefix}{int(number)}" for number in numbers]


def _live_buses(case: Case) -> Flags:
    """Files often switch a bus's branches off and leave its type. If it holds nothing, it is isolated all the same."""
    bus = case.bus
    used = [case.gen["GEN_BUS"][case.gen["GEN_STATUS"] > 0]]
    for each in (case.branch, case.dcline):
        joins = (each["BR_STATUS"] > 0) & (each["F_BUS"] != each["T_BUS"])
        used += [each["F_BUS"][joins], each["T_BUS"][joins]]
    needed = np.isin(bus["BUS_I"], np.concatenate(used)) | (bus["PD"] != 0) | (bus["GS"] != 0)
    live: Flags = needed & (bus["BUS_TYPE"] != _ISOLATED)
    if not live.any():
        raise InputError(f"{case.file}: every bus is isolated.")
    return live


def _branches(case: Case, buses: Floats, notes: list[str]) -> Sourced:
    branch = case.branch
    kept = np.isin(branch["F_BUS"], buses) & np.isin(branch["T_BUS"], buses)
    rows = np.flatnonzero(kept)
    tap = np.where(branch["TAP"] == 0, 1, branch["TAP"])
    limited = {name: (branch[rate] > 0) & (branch[rate] <= LARGEST_NUMBER) for name, rate in _RATINGS.items()}
    values = {
        "branch": ids(rows + 1, "branch_"),
        "from_bus": ids(branch["F_BUS"][rows]),
        "to_bus": ids(branch["T_BUS"][rows]),
        "reactance_pu": (branch["BR_X"] * tap * (_BASE_MVA / case.base_mva))[rows],
        **{name: np.where(limited[name], branch[rate], np.inf)[rows] for name, rate in _RATINGS.items()},
        "phase_shift_deg": branch["SHIFT"][rows],
        "closed": branch["BR_STATUS"][rows],
    }
    _count(notes, ~kept, "Branches skipped at isolated buses")
    _count(notes, kept & (branch["BR_STATUS"] == 0), "Branches out of service, kept as open")
    _count(notes, kept & (branch["BR_X"] == 0), "Branches without reactance, taken as busbar couplers")
    lifted = limited["rating_mw"] & ~(limited["curative_rating_mw"] & limited["emergency_rating_mw"])
    _count(notes, kept & lifted, "Branches with a RATE_A whose RATE_B or RATE_C is unlimited after an outage")
    return _table(BRANCHES, branch, rows, values)


def _loads(bus: Matrix, live: Flags, notes: list[str]) -> Sourced:
    demand, shunt = (np.flatnonzero(live & (bus[column] != 0)) for column in ("PD", "GS"))
    rows = np.concatenate([demand, shunt])
    values = {
        "load": ids(bus["BUS_I"][demand], "load_") + ids(bus["BUS_I"][shunt], "shunt_"),
        "bus": ids(bus["BUS_I"][rows]),
        "demand_mw": np.concatenate([bus["PD"][demand], bus["GS"][shunt]]),
    }
    if len(shunt):
        notes.append(f"Shunt conductances taken as loads: {len(shunt):,}, with {bus['GS'][shunt].sum():,.6g} MW.")
    return _table(LOADS, bus, rows, values)


def _units(case: Case, buses: Floats, notes: list[str]) -> Sourced:
    gen = case.gen
    running = (gen["GEN_STATUS"] > 0) & np.isin(gen["GEN_BUS"], buses)
    _count(notes, ~running, "Generators skipped as out of service or isolated")
    _count(notes, running & (gen["PMIN"] < 0) & (gen["PMAX"] <= 0), "Dispatchable loads, kept as units below 0 MW")
    least_mw, most_mw = _output_limits(case, running, notes)
    rows, units = [], []
    for row, curve in _curves(case, running, notes).items():
        party, bus = f"gen_{row + 1}", str(int(gen["GEN_BUS"][row]))
        shares = [
            (number, part, part.share(least_mw[row]), part.share(most_mw[row]))
            for number, part in enumerate(curve.segments, 1)
        ]
        for number, part, min_mw, capacity_mw in [each for each in shares if any(each[2:])] or shares[:1]:
            unit = party if len(shares) == 1 else f"{party}/{number}"
            rows.append(row)
            units.append((unit, bus, capacity_mw, part.price, min_mw, part.price_slope, party))
    frame = pd.DataFrame(units, columns=["unit", "bus", "capacity_mw", "price", "min_mw", "price_slope", "party"])
    return _table(UNITS, gen, np.array(rows, np.int64), {name: frame[name] for name in frame.columns})


def _output_limits(case: Case, running: Flags, notes: list[str]) -> tuple[Floats, Floats]:
    """A unit's limits are finite, so infinite ones become more than the rest of the case can take or give."""
    gen = case.gen
    limits = np.where(running, [gen["PMIN"], gen["PMAX"]], 0.0)
    endless = np.abs(limits) > LARGEST_NUMBER
    if endless.any(axis=1).all() and endless.any(axis=0).sum() > 1:
        cause = "leaves no bound on output, as another generator's PMAX is unlimited too. Give one a limit."
        raise InputError(*gen.refuse(endless[0], "PMIN", cause))
    reach_mw = np.ceil(sum(np.abs(mw).sum() for mw in (limits[~endless], case.bus["PD"], case.bus["GS"])))
    _count(notes, endless.ravel(), f"Infinite output limits set to {reach_mw:,.0f} MW, all that the case can balance")
    limits = np.where(endless, np.sign(limits) * reach_mw, limits)
    return limits[0], limits[1]


def _curves(case: Case, running: Flags, notes: list[str]) -> dict[int, Curve]:
    rows = np.flatnonzero(running).tolist()
    if not len(case.gencost):
        notes.append("The case has no gencost, so every price is 0. Set the prices in units.")
        return dict.fromkeys(rows, Curve([Segment(0.0)]))
    curves = dict(zip(rows, try_all(rows, partial(read_curve, case.gencost)), strict=True))
    if constants := [curve.constant for curve in curves.values() if abs(curve.constant) > 1e-9]:
        notes.append(f"Constant cost terms dropped: {len(constants):,}, with {sum(constants):,.2f} per hour in all.")
    if split := sum(len(curve.segments) > 1 for curve in curves.values()):
        notes.append(f"Piecewise costs split into one unit per segment: {split:,}.")
    if len(case.gencost) > len(case.gen):
        notes.append("Ignored the costs of reactive power.")
    return curves


def _links(dcline: Matrix, buses: Floats, notes: list[str]) -> Sourced:
    kept = (dcline["BR_STATUS"] > 0) & np.isin(dcline["F_BUS"], buses) & np.isin(dcline["T_BUS"], buses)
    rows = np.flatnonzero(kept)
    values = {
        "link": ids(rows + 1, "dcline_"),
        "from_bus": ids(dcline["F_BUS"][rows]),
        "to_bus": ids(dcline["T_BUS"][rows]),
        "capacity_mw": np.maximum(np.abs(dcline["PMIN"]), np.abs(dcline["PMAX"]))[rows],
    }
    _count(notes, ~kept, "DC lines skipped as out of service or isolated")
    _count(notes, kept & ((dcline["LOSS0"] != 0) | (dcline["LOSS1"] != 0)), "DC lines whose losses were dropped")
    uneven = kept & (dcline["PMIN"] != -dcline["PMAX"])
    _count(notes, uneven, "DC lines with one-way or unequal limits, given the larger one both ways")
    return _table(LINKS, dcline, rows, values)


def _table(table: Table, matrix: Matrix, rows: Ints, values: Mapping[str, Any]) -> Sourced:
    origin = (np.full(len(rows), matrix.file, object), matrix.lines[rows])
    return Sourced(matrix.file, complete(table, values), origin=origin)


def _count(notes: list[str], which: Flags, what: str) -> None:
    if which.any():
        notes.append(f"{what}: {which.sum():,}.")
