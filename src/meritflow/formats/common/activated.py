"""What the readers of activated balancing energy share."""

import pandas as pd

from meritflow.formats.common.declared import complete
from meritflow.tables.inputs.energy import NEEDS
from meritflow.tables.sourced import Sourced

BY_DIRECTION: dict[str, str | float] = {"balancing.activation": "by_direction", "demand_utility": 15000.0}
"""The rules of the Dutch and German markets, with the price limit of the European balancing platforms."""


def needs_by_direction(volumes: Sourced, zone: str) -> Sourced:
    """From `up_mw` and `down_mw`, both positive. A period with neither gets a need of 0, and so still replaces one."""
    frame = volumes.frame
    up, down = frame[(frame["up_mw"] > 0) | ~(frame["down_mw"] > 0)], frame[frame["down_mw"] > 0]
    rows = pd.concat([up.assign(mw=up["up_mw"].fillna(0.0)), down.assign(mw=-down["down_mw"])])
    values = {"period": rows["period"].array, "zone": zone, "mw": rows["mw"].array}
    return Sourced(volumes.file, complete(NEEDS, values, rows.index))
