"""What the CSV and XML forms of a Transparency series have in common."""

from dataclasses import dataclass

from meritflow.arrays import Floats, Ints, Times
from meritflow.formats.parsing.cells import plain_name

DAY_AHEAD, ACTUAL = 24.0, 0.0
LOAD = "load"
WEATHER = ("solar", "wind_offshore", "wind_onshore")
PRODUCTION_TYPES = {
    "B01": "biomass",
    "B02": "fossil_brown_coal_lignite",
    "B03": "fossil_coal_derived_gas",
    "B04": "fossil_gas",
    "B05": "fossil_hard_coal",
    "B06": "fossil_oil",
    "B07": "fossil_oil_shale",
    "B08": "fossil_peat",
    "B09": "geothermal",
    "B10": "hydro_pumped_storage",
    "B11": "hydro_run_of_river",
    "B12": "hydro_water_reservoir",
    "B13": "marine",
    "B14": "nuclear",
    "B15": "other_renewable",
    "B16": "solar",
    "B17": "waste",
    "B18": "wind_offshore",
    "B19": "wind_onshore",
    "B20": "other",
    "B25": "energy_storage",
}
KINDS = (LOAD, *PRODUCTION_TYPES.values())
_BY_PLAIN_NAME = {plain_name(kind): kind for kind in KINDS}


@dataclass(frozen=True)
class Curve:
    """One quantity of one area. Missing values are left out."""

    area: str | None
    kind: str
    lead_hours: float
    start: Times
    minutes: Ints
    mw: Floats
    row: Ints
    """The row or line that each value came from."""


def kind_named(name: str) -> str | None:
    # The platform spells the end of this one name in two ways.
    return _BY_PLAIN_NAME.get(plain_name(name).removesuffix("andpoundage").removesuffix("andpondage"))
