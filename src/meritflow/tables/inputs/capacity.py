"""What the zones may trade with each other."""

from meritflow.tables.schema import PERIOD, PTDF, Table, added, number, optional, text

_STAGE = text("stage", "`balancing` rows limit the change from day-ahead", choices=("day_ahead", "balancing"))

ATC = Table(
    "atc",
    "Available transfer capacities. A direction that is missing is 0.",
    (PERIOD, _STAGE, text("from_zone"), text("to_zone"), number("mw", minimum=0)),
    key=("period", "stage", "from_zone", "to_zone"),
)

DOMAIN = Table(
    "domain",
    "Flow-based domains: net positions times PTDFs stay within each row's margin.",
    (PERIOD, _STAGE, text("constraint"), number("ram_mw", "remaining available margin")),
    key=("period", "stage", "constraint"),
    family=PTDF,
    batch=("period", "stage"),
)

DOMAIN_PAGES = Table(
    "domain_pages",
    "Kept by `import jao-domain`: which page of the API brought which row of `domain`. No run uses it.",
    (
        PERIOD,
        text("page", "a digest of its content"),
        number("row", "within the page; row 0 only records that the page has this period", minimum=0),
        number("page_rows", "how many rows the page has", minimum=0),
        number("query_rows", "how many rows all pages have together", minimum=0),
        optional(number("skip", "how many rows of the query come before the page", minimum=0)),
        optional(text("id", "JAO's, of the row")),
        optional(text("constraint", "before rows that share a name are numbered")),
    ),
    key=("period", "page", "row"),
    batch=("period",),
)

VIRTUAL_HUBS = Table(
    "virtual_hubs",
    "The `ptdf_` columns of `domain` that are the ends of HVDC links, and no zones. A link's hubs add up to zero.",
    (text("hub"), text("link"), added(text("zone", "where this end lands; the link is then a border of its own"))),
    key=("hub",),
)

SYNCHRONOUS_AREAS = Table(
    "synchronous_areas",
    "For `domain`: the zones of each area add up to zero with their virtual hubs. Zones not listed form one more area.",
    (text("zone"), text("area")),
    key=("zone",),
)

BORDERS = Table(
    "borders",
    "Which zones trade with each other, each border once. Default: from the grid, else every pair.",
    (text("from_zone"), text("to_zone")),
    key=("from_zone", "to_zone"),
)
