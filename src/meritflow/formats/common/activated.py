"""What the readers of activated balancing energy share."""

from collections.abc import Callable
from typing import TypeVar

import pandas as pd

from meritflow.errors import Findings, InputError, listing
from meritflow.formats.common.declared import complete
from meritflow.formats.common.imported import Request
from meritflow.formats.parsing.cells import NoHeaderError
from meritflow.formats.parsing.files import InputFile
from meritflow.tables.inputs.energy import NEEDS
from meritflow.tables.sourced import Sourced

BY_DIRECTION: dict[str, str | float] = {"balancing.activation": "by_direction", "demand_utility": 15000.0}
"""The rules of the Dutch and German markets, with the price limit of the European balancing platforms."""

_Read = TypeVar("_Read")


def read_each(request: Request, read: Callable[[InputFile], _Read], notes: list[str]) -> list[_Read]:
    """A file with other columns is skipped if it only came along in a folder, and refused if it was named."""
    named, findings, found = {path.name for path in request.paths}, Findings(), []
    strangers: dict[str, NoHeaderError] = {}
    for file in request.files:
        with findings.collecting():
            try:
                found.append(read(file))
            except NoHeaderError as error:
                if file.name in named:
                    raise
                strangers[file.name] = error
    findings.raise_problems()
    if not found:
        raise InputError(*(problem for error in strangers.values() for problem in error.problems))
    if strangers:
        notes.append(f"Skipped, as they do not have this publisher's columns: {listing(strangers)}.")
    return found


def needs_by_direction(volumes: Sourced, zone: str) -> Sourced:
    """From `up_mw` and `down_mw`, both positive. A period with neither gets a need of 0, and so still replaces one."""
    frame = volumes.frame
    up, down = frame[(frame["up_mw"] > 0) | ~(frame["down_mw"] > 0)], frame[frame["down_mw"] > 0]
    rows = pd.concat([up.assign(mw=up["up_mw"].fillna(0.0)), down.assign(mw=-down["down_mw"])])
    values = {"period": rows["period"].array, "zone": zone, "mw": rows["mw"].array}
    return Sourced(volumes.file, complete(NEEDS, values, rows.index))
