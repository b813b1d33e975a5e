"""RTS-GMLC, as packaged and with switches added."""

from collections.abc import Collection, Mapping

import pandas as pd

from meritflow.formats.common.declared import complete
from meritflow.formats.common.imported import Request
from meritflow.formats.parsing.files import Reading
from meritflow.formats.rts_gmlc import read_rts_gmlc
from meritflow.settings import Frame
from meritflow.tables.dataset import Frames
from meritflow.tables.inputs.grid import BRANCHES

# As benchmarks/choose_switches.py finds them.
SWITCHABLE_LINES = ("A31-1", "A31-2", "A32-1", "A32-2", "AB3", "C1", "C14", "C15", "C31-1", "C31-2")
BUSBAR_SPLITS = {"116": ("A24", "A28"), "309": ("C6", "C14"), "318": ("C29", "C31-2")}
SWITCHING_COST = 200.0
"""Our assumption, per branch and hour."""


def rts_gmlc(frame: Frame) -> Frames:
    imported = read_rts_gmlc(Request((), (), frame, Reading(frame.timezone, frame.input)))
    return {name: part.frame for name, part in imported.parts}


def rts_gmlc_switching(frame: Frame) -> Frames:
    return with_switches(rts_gmlc(frame), SWITCHABLE_LINES, BUSBAR_SPLITS, SWITCHING_COST)


def with_switches(
    tables: Frames, lines: Collection[str], splits: Mapping[str, Collection[str]], cost: float = 0
) -> Frames:
    """A split bus gets a second busbar, behind a coupler, to which the named branches move."""
    buses, branches = tables["buses"], tables["branches"].copy()
    for bus, moved in splits.items():
        for end in ("from_bus", "to_bus"):
            branches.loc[branches["branch"].isin(moved) & (branches[end] == bus), end] = f"{bus}b"
        buses = pd.concat([buses, buses[buses["bus"] == bus].assign(bus=f"{bus}b")], ignore_index=True)
        coupler = {"branch": [f"coupler_{bus}"], "from_bus": bus, "to_bus": f"{bus}b", "reactance_pu": 0}
        branches = pd.concat([branches, complete(BRANCHES, coupler)], ignore_index=True)
    switchable = branches["branch"].isin(lines) | (branches["reactance_pu"] == 0)
    return {
        **tables,
        "buses": buses,
        "branches": branches.assign(switchable=switchable, switching_cost=cost * switchable),
    }
