"""What a case's values must satisfy before they are converted."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from meritflow.formats.matpower.parser import COLUMNS, Case
from meritflow.formats.parsing.numbers import LARGEST_NUMBER

_UNLIMITED = {"gen": {"PMAX": np.inf, "PMIN": -np.inf}, "branch": dict.fromkeys(("RATE_A", "RATE_B", "RATE_C"), np.inf)}


def check_case(case: Case) -> list[str]:
    return list(_unusable_numbers(case)) or [*_buses(case), *_elements(case)]


def _unusable_numbers(case: Case) -> Iterator[str]:
    for matrix in (case.bus, case.gen, case.branch, case.dcline):
        for column in COLUMNS[matrix.name]:
            values = matrix[column]
            usable = np.abs(values) <= LARGEST_NUMBER
            if unlimited := _UNLIMITED.get(matrix.name, {}).get(column):
                usable |= values * np.sign(unlimited) > 0
            yield from matrix.refuse(~usable, column, f"is not a number within {LARGEST_NUMBER:,.0f} of 0.")


def _buses(case: Case) -> Iterator[str]:
    bus, numbers = case.bus, case.bus["BUS_I"]
    if not len(bus):
        yield f"{case.file}: the case has no buses."
        return
    for column in ("BUS_I", "BUS_AREA"):
        yield from bus.refuse(bus[column] % 1 != 0, column, "is not a whole number.")
    yield from bus.refuse(pd.Index(numbers).duplicated(), "BUS_I", "is the number of an earlier bus.")
    yield from bus.refuse(~np.isin(bus["BUS_TYPE"], (1, 2, 3, 4)), "BUS_TYPE", "is not 1, 2, 3 or 4.")
    for matrix in (case.gen, case.branch, case.dcline):
        for column in (name for name in COLUMNS[matrix.name] if name.endswith("_BUS")):
            yield from matrix.refuse(~np.isin(matrix[column], numbers), column, "is not a bus of the case.")


def _elements(case: Case) -> Iterator[str]:
    gen, branch, dcline, costs = case.gen, case.branch, case.dcline, case.gencost
    for matrix, status in ((gen, "GEN_STATUS"), (dcline, "BR_STATUS")):
        yield from matrix.refuse((matrix[status] > 0) & (matrix["PMIN"] > matrix["PMAX"]), "PMIN", "is above PMAX.")
    for column in ("RATE_A", "RATE_B", "RATE_C", "TAP"):
        yield from branch.refuse(branch[column] < 0, column, "is negative.")
    yield from branch.refuse(~np.isin(branch["BR_STATUS"], (0, 1)), "BR_STATUS", "is neither 0 nor 1.")
    yield from dcline.refuse(dcline["F_BUS"] == dcline["T_BUS"], "T_BUS", "is also the bus at the other end.")
    if len(costs) not in (0, len(gen), 2 * len(gen)):
        yield f"{case.file}, line {costs.lines[0]}: gencost has {len(costs)} rows for {len(gen)} generators."
