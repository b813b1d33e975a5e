"""Every setting of a study, declared once."""

from datetime import date
from typing import Annotated, Any, Literal
from zoneinfo import available_timezones

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from meritflow.errors import did_you_mean
from meritflow.periods import Calendar


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


Number = Annotated[float, BeforeValidator(_not_a_flag)]
Count = Annotated[int, BeforeValidator(_not_a_flag)]
_Word = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class Grid(Section):
    contingencies: Annotated[Literal["all", "none"], _Word] = "all"
    """Which single branch outages the grid must withstand."""
    links: bool = True
    """Use the HVDC links."""
    link_outages: bool = False
    """The grid must also withstand the outage of any one HVDC link."""


class Switching(Section):
    enabled: bool = True
    """Use the switchable branches."""
    max_changes: Count = Field(4, ge=0)
    """After day-ahead: how many branches may change state from one period to the next."""
    max_curative: Count = Field(3, ge=0)
    """How many branches may be switched after an outage."""
    day_ahead_curative: Count | None = Field(None, ge=0)
    """How many curative actions the day-ahead domain counts on. Unset: `max_curative`."""
    gap: Number = Field(0.0, ge=0, le=1)
    """A period is done when its cost is within this share of its bound, or for a redispatch of the schedule's cost."""
    max_solves: Count = Field(1000, ge=1)
    """The most optimal power flows for one period, after which the best so far is taken."""
    max_redispatch_solves: Count | None = Field(None, ge=1)
    """The same for the redispatches after day-ahead, which are much harder to prove. Unset: `max_solves`."""


class Security(Section):
    curative_redispatch: bool = False
    """After an outage flexible units may be redispatched for free, and load shed at its expected cost."""
    outage_probability: Number = Field(0.001, gt=0, le=1)
    """Of each outage in a period; it weights curative shedding."""
    move_price: Number | None = Field(None, ge=0)
    """Steers redispatch, and is never charged: lowering a unit counts as this less its price. Unset: from the units."""


class BaseCase(Section):
    lead_hours: Number = Field(24.0, ge=0)
    """Age of the forecasts that the day-ahead base case sees."""
    shed_price: Number = Field(1000.0, gt=0)
    """Cost per MWh of shedding load or spilling must-run output in a base case."""


class Clearing(Section):
    price_range: Annotated[Literal["midpoint", "lowest", "highest"], _Word] = "midpoint"
    """Which price a zonal market takes where a whole range of prices clears it."""
    ties: Annotated[Literal["local", "pro_rata"], _Word] = "local"
    """Steps at the price are taken with least exchange, or share across all zones of that price."""


_Pricing = Annotated[Literal["pay_as_cleared", "pay_as_bid"], _Word]


class DayAhead(Section):
    lead_hours: Number = Field(2.0, ge=0)
    """Age of the forecasts that the day-ahead market sees; it stands for intraday too."""
    method: Annotated[Literal["zonal", "nodal", "splitting"], _Word] = "zonal"
    """How the day-ahead market clears: on a domain, with a price at every bus, or with zonal prices on the grid."""


class Balancing(Section):
    lead_hours: Number = Field(1.0, ge=0)
    """Age of the forecasts that the balancing market and its base case see."""
    method: Annotated[
        Literal["zonal", "filtered", "blocked", "redispatched", "hierarchical", "benders", "benders_two_step", "nodal"],
        _Word,
    ] = "zonal"
    """How the balancing market clears."""
    zones: tuple[Annotated[str, Field(coerce_numbers_to_str=True)], ...] | None = None
    """The zones that use the method. The others bid as under `zonal`. Unset: all."""
    hub: str | None = Field(None, coerce_numbers_to_str=True)
    """`hierarchical`: the bus that a residual supply function exports to. Unset: the neighbours' shift keys."""
    curve_points: Count | None = Field(None, ge=2, le=1000)
    """`hierarchical`: evenly spaced points on each residual supply function. Unset: its exact breakpoints."""
    cut_points: Count | None = Field(None, ge=2)
    """Exchanges along each border at which cuts are made beforehand. Unset: 5 for two steps, none for `benders`."""
    filter_share: Number = Field(1.0, ge=0, le=1)
    """`filtered`: the share of each border's capacity that the exchange situations use."""
    cross_zonal: Annotated[Literal["atc", "recomputed_atc", "flow_based", "none"], _Word] = "atc"
    """What day-ahead left as ATCs; ATCs from a domain recomputed at the balancing lead time; that domain; nothing."""
    activation: Annotated[Literal["matched", "net", "by_direction"], _Word] = "matched"
    """Crossing bids trade with each other; bids only serve the netted needs; or up and down needs clear apart."""
    pricing: _Pricing = "pay_as_cleared"
    """What accepted bids are paid. `prices` holds the marginal price either way."""


class Domain(Section):
    gsk: Annotated[Literal["capacity", "flat", "dispatch", "headroom"], _Word] = "capacity"
    """The shift key, which spreads a zone's change in export over its buses."""
    threshold: Number = Field(0.15, ge=0, le=1)
    """A branch is critical if its largest zone-to-zone PTDF is at least this."""
    frm: Number = Field(0.0, ge=0, lt=1)
    """Reliability margin, as a share of the rating."""
    min_ram: Number | None = Field(None, ge=0, le=1)
    """Least margin at zero exchange, as a share of the rating."""
    keep_redundant: bool = False
    """Also store the rows that do not shape the domain."""
    round_atcs: bool = False
    """Round extracted ATCs down to whole MW."""


class Forecasts(Section):
    load_error: Number | None = Field(None, ge=0, le=1)
    """Synthetic: rescale load forecast errors, so that each zone's RMSE is this share of its mean load."""
    error_ratios: dict[Annotated[float, Field(gt=0, lt=24)], Annotated[Number, Field(ge=0)]] = {}
    """Synthetic: lead hours to add forecasts for, each with the share of the 24-hour error left then."""


_Megawatts = Annotated[Number, Field(ge=0, le=1e9)]


class Reserves(Section):
    method: Annotated[Literal["payments", "merit_order", "intelligent", "robust"], _Word] = "payments"
    """How reserve is dispatched. `robust` buys and prices it by bus; the others pay the merit order's price."""
    pricing: _Pricing = "pay_as_cleared"
    """What awards are paid. `price` is the marginal one either way."""
    history_days: Count = Field(7, ge=1, le=366)
    """`robust` without `imbalance_vertices`: the days of past forecast errors that make up the imbalance set."""
    threshold_mw: _Megawatts = 0.0
    """The overhang that `payments` may leave."""
    sweep_mw: tuple[_Megawatts, ...] = (0.0, 10.0, 20.0, 30.0, 40.0, 50.0, 60.0)
    """The thresholds whose cost is also worked out; `[]` for none."""


class Settlement(Section):
    imbalance: Annotated[Literal["single", "tennet"], _Word] = "single"
    """How imbalances are priced."""
    incentive: Number = Field(0.0, ge=0)
    """Under `tennet`: per MWh, added to the shortage price and taken from the surplus price."""


class MarketPower(Section):
    enabled: bool = False
    """Measure concentration and pivotal suppliers in the day-ahead market."""
    elasticity: Number | None = Field(None, gt=0)
    """Of demand, as a positive number, for the Lerner index. Unset: that of the units that buy at a sloped price."""


class Settings(Section):
    """What a scenario may change."""

    demand_utility: Number = Field(200.0, gt=0)
    """Per MWh: the value of demand, and the price of not serving it."""
    until: Annotated[str | None, _Word] = None
    """Stop after this stage."""
    published_inputs: tuple[str, ...] = ()
    """In words, the published results that the dataset takes as inputs. They are named beside the accuracy."""
    grid: Grid = Grid()
    switching: Switching = Switching()
    base_case: BaseCase = BaseCase()
    clearing: Clearing = Clearing()
    day_ahead: DayAhead = DayAhead()
    balancing: Balancing = Balancing()
    domain: Domain = Domain()
    security: Security = Security()
    forecasts: Forecasts = Forecasts()
    reserves: Reserves = Reserves()
    settlement: Settlement = Settlement()
    market_power: MarketPower = MarketPower()

    def lookup(self, dotted_name: str) -> object:
        value: object = self
        for name in dotted_name.split("."):
            value = getattr(value, name)
        return value


class Input(Section):
    encoding: str | None = None
    """Code page of text files that are not Unicode, such as `cp1250`. Unset, `cp1252` is assumed."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for files in which `1,234` or `1.234` could be read two ways."""
    date_order: Annotated[Literal["day_first", "month_first"] | None, _Word] = None
    """For files in which `03/04/2024` could be read two ways."""
    repeated_hour: Annotated[Literal["in_order", "summer", "winter"] | None, _Word] = None
    """For times without an offset in the hour that autumn repeats: summer time comes first, or all are one."""
    fill: Annotated[Literal["previous", "linear", "zero"] | None, _Word] = None
    """Fill holes in series. `linear` looks ahead to the next value. Unset, a hole is an error."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except LookupError:
            raise ValueError("is not a known text encoding") from None
        return name


class Frame(Section):
    """What all scenarios of a study share."""

    data: str = "."
    """The dataset's folder, relative to the study file."""
    timezone: str = "UTC"
    """Defines market days, and times that have no offset."""
    period_minutes: Count = Field(60, gt=0)
    """Length of a period; it must divide an hour."""
    currency: str = "EUR"
    """Only a label: nothing is converted."""
    first_day: date | None = None
    """First market day to run, unless `--from` says otherwise."""
    last_day: date | None = None
    """Last market day to run, unless `--to` says otherwise."""
    input: Input = Input()

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str) -> str:
        if name == "UTC":
            return name
        known = {zone.casefold(): zone for zone in available_timezones()}
        if name.casefold() not in known:
            raise ValueError(f"is not a time zone.{did_you_mean(name, known.values())}")
        return known[name.casefold()]

    @field_validator("period_minutes")
    @classmethod
    def _divides_an_hour(cls, minutes: int) -> int:
        if 60 % minutes:
            raise ValueError("must divide 60, so that days of 23 and 25 hours hold whole periods")
        return minutes

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.timezone, self.period_minutes)


def setting_names(section: type[Section], prefix: str = "") -> list[str]:
    names = []
    for name, field in section.model_fields.items():
        if isinstance(field.default, Section):
            names += setting_names(type(field.default), f"{prefix}{name}.")
        else:
            names.append(prefix + name)
    return names
