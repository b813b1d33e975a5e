"""What a stage is: a declaration of what it reads and writes, and a function of one market day."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar, cast

import numpy as np
import pandas as pd
import pyarrow as pa

from meritflow.arrays import Flags, Labels, Times
from meritflow.models.clearing.rules import Rules
from meritflow.models.network.grid import Grid
from meritflow.models.network.outages import LinkEnds, Outages, studied_outages
from meritflow.models.system import Forecast, System
from meritflow.settings import Settings
from meritflow.tables.dataset import Dataset, Day
from meritflow.tables.inputs.common import OPERATOR_PREFIX
from meritflow.tables.results.common import NOTICES
from meritflow.tables.rows import Rows, empty, rows
from meritflow.tables.schema import Table
from meritflow.tasks.dag.day_data import DayData

T = TypeVar("T")
ACTUALS = "actuals"


@dataclass(frozen=True)
class Product(Generic[T]):
    """What one stage hands to later ones: the typed form of the result table that it is named after."""

    name: str
    made_by: str = ""
    """Which form of its stage makes it, if not all do."""


Need = str | Product[Any]
"""A product, or a table of the dataset; `TABLE.STAGE` stands for its rows of that stage."""


@dataclass(frozen=True)
class Output:
    tables: list[Rows]
    product: object = None


@dataclass(frozen=True)
class Stage:
    """Stages of one name are alternatives: the first that applies, and has what it reads, runs."""

    name: str
    how: str
    compute: Callable[["Inputs"], Output]
    reads: tuple[Need, ...] = ()
    may_read: tuple[Need, ...] = ()
    writes: tuple[Table, ...] = ()
    hands_on: Product[Any] | None = None
    settings: tuple[str, ...] = ()
    """All that its results depend on. Scenarios that agree on these, and on its inputs, share it."""
    lead: str | None = None
    """The setting that says which forecasts it may see, or `ACTUALS`."""
    applies: Callable[[Settings], bool] = field(default=lambda _: True)
    switch: str | None = None
    """The setting that `applies` looks at, which the plan names when no stage of this name applies."""
    objections: Callable[[Settings, Dataset], Iterable[str]] = field(default=lambda _settings, _dataset: ())
    """What keeps it from running on a dataset that has all the tables that it reads."""
    serves: str | None = None
    """For a step that only serves another stage: `until` keeps it whenever it keeps that one, and it gets no task."""
    replaced_by: str = ""
    """A table of the dataset that makes it needless."""
    despite_until: bool = False
    """It runs on whatever stages `until` has left."""
    history_hours: Callable[[Settings, Dataset], float] = field(default=lambda _settings, _dataset: 0.0)
    """How far before the day it reads the series."""

    @property
    def products(self) -> list[Product[Any]]:
        return [need for need in (*self.reads, *self.may_read) if isinstance(need, Product)]

    @property
    def all_settings(self) -> tuple[str, ...]:
        seen = () if self.lead is None else ("forecasts",) if self.lead == ACTUALS else ("forecasts", self.lead)
        return (*self.settings, *seen, "grid.links")

    def lead_hours(self, settings: Settings) -> float | None:
        if self.lead is None:
            return None
        return 0.0 if self.lead == ACTUALS else cast(float, settings.lookup(self.lead))


@dataclass(frozen=True)
class Inputs:
    """A stage's view of a day: only what it declared, and only the forecasts of its lead time."""

    stage: Stage
    settings: Settings
    _data: DayData
    _outputs: Mapping[str, Output]
    """By product."""
    activated_earlier: frozenset[str]
    """Of the bids of earlier days that this day's bids are linked to, those that were activated."""

    @property
    def day(self) -> Day:
        return self._data.day

    @property
    def system(self) -> System:
        return self._data.system if self.settings.grid.links else self._data.system.without_links

    @property
    def operators(self) -> Labels:
        return np.array([OPERATOR_PREFIX + zone for zone in self.system.zones], object)

    @property
    def outages(self) -> Outages:
        assert self.system.grid is not None, f"{self.stage.name} must read the grid"
        return self.outages_in(self.system.grid)

    @property
    def links_that_can_fail(self) -> LinkEnds:
        return self.system.links.ends if self.settings.grid.link_outages else ()

    def outages_in(self, topology: Grid) -> Outages:
        return studied_outages(topology, self.settings.grid.contingencies, self.links_that_can_fail)

    @property
    def forecast(self) -> Forecast:
        lead_hours = self.stage.lead_hours(self.settings)
        assert lead_hours is not None, f"{self.stage.name} declares no lead time"
        return self._data.forecast(lead_hours, self.settings.forecasts)

    def past_errors(self, window_hours: float) -> tuple[Times, Forecast]:
        """Of the forecasts of its lead time, as far as they were known when the day's first was made."""
        lead_hours = self.stage.lead_hours(self.settings)
        assert lead_hours is not None, f"{self.stage.name} declares no lead time"
        assert self.day.history, f"{self.stage.name} was given no history"
        return self._data.past_errors(lead_hours, self.settings.forecasts, window_hours)

    def table(self, name: str) -> pd.DataFrame:
        assert name in (*self.stage.reads, *self.stage.may_read), f"{self.stage.name} does not declare {name}"
        table, _, stage = name.partition(".")
        frame = self.day.tables[table]
        return frame[frame["stage"] == stage] if stage else frame

    def has(self, table: str) -> bool:
        return table in self.day.tables

    def get(self, product: Product[T]) -> T:
        return cast(T, self._outputs[product.name].product)

    def find(self, product: Product[T]) -> T | None:
        return self.get(product) if product.name in self._outputs else None

    def results(self, table: Table) -> pd.DataFrame:
        """The rows that were written along with the products that it reads."""
        written = (each.data for output in self._outputs.values() for each in output.tables if each.table is table)
        frame = pa.concat_tables([empty(table).drop_columns("scenario"), *written]).to_pandas()
        return cast(pd.DataFrame, frame.assign(period=frame["period"].dt.tz_localize(None).dt.as_unit("s")))

    def clearing_rules(self, *, trades_at_the_price: bool = False) -> Rules:
        """Only an order book `trades_at_the_price`: elsewhere a unit's bids up and down would trade with each other."""
        clearing = self.settings.clearing
        pro_rata = clearing.ties == "pro_rata"
        return Rules(self.settings.demand_utility, clearing.price_range, pro_rata, pro_rata and trades_at_the_price)

    def day_notice(self, stage: str, kind: str, message: str | None, subject: str | None = None) -> Rows:
        """One notice about the whole day, or none without a message."""
        period = self.day.periods[: bool(message)]
        return rows(NOTICES, period=period, stage=stage, kind=kind, subject=subject, message=message)

    def notices(self, stage: str, kind: str, where: Flags, message: Callable[[int], str]) -> Rows:
        """One notice for each period that `where` marks."""
        periods = np.flatnonzero(where)
        messages = [message(period) for period in periods.tolist()]
        return rows(NOTICES, period=self.day.periods[periods], stage=stage, kind=kind, message=messages)

    def zone_notices(self, stage: str, kind: str, where: Flags, message: Callable[[int, int], str]) -> Rows:
        """One notice for each period and zone that `where` marks."""
        period, zone = np.nonzero(where)
        messages = [message(*cell) for cell in zip(period.tolist(), zone.tolist(), strict=True)]
        subject = self.system.zones[zone]
        return rows(
            NOTICES,
            period=self.day.periods[period],
            stage=stage,
            kind=kind,
            subject=subject,
            message=messages,
        )
