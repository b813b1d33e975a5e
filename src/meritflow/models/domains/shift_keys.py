"""Generation shift keys: how a change in a zone's export is spread over its buses."""

import numpy as np

from meritflow.arrays import Floats
from meritflow.models.system import System


def shift_key(system: System, kind: str, output_mw: Floats, available_mw: Floats) -> Floats:
    """Buses x zones. A zone with no output or headroom to go by falls back on its capacity."""
    units = system.units
    if kind == "capacity":
        return system.capacity_key
    if kind == "flat":
        return system.shares_in_zone(np.isin(np.arange(len(system.buses)), units.bus).astype(float))
    weight = {"dispatch": output_mw, "headroom": available_mw - output_mw}[kind]
    return system.shares_in_zone(system.by_bus(units.bus, weight), system.by_bus(units.bus, units.capacity_mw))
