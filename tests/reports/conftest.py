from dataclasses import dataclass, field
from datetime import UTC, date, datetime

import pandas as pd
import pyarrow as pa
import pytest

from meritflow.storage.reader import RunReader
from meritflow.storage.store import RunRecord, Store
from meritflow.tables.derived import DERIVED_TABLES
from meritflow.tables.results import RESULT_TABLES
from meritflow.tables.rows import empty

from support.studies import T0, run_study


@dataclass
class Stated:
    """Results that a test states outright. Columns that it leaves out are empty, and the period is T0."""

    scenarios: list
    tables: dict
    days: list = field(default_factory=lambda: [date(2024, 1, 1)])
    failed_days: dict = field(default_factory=dict)
    own_settings: dict = field(default_factory=dict)
    input_names = frozenset()
    record = RunRecord("abc", "stated", "def", {}, {}, datetime(2024, 2, 1, tzinfo=UTC))

    @property
    def settings(self):
        scenarios = {
            name: {"balancing": {"cross_zonal": "atc"}} | self.own_settings.get(name, {}) for name in self.scenarios
        }
        return {"timezone": "Europe/Brussels", "period_minutes": 30, "currency": "EUR", "scenarios": scenarios}

    @property
    def table_names(self):
        return list(self.tables)

    def table(self, name, columns=None):
        if derived := DERIVED_TABLES.get(name):
            return derived.derive(self.table(derived.source.name))
        whole = empty(RESULT_TABLES[name])
        if name in self.tables:
            frame = pd.DataFrame({"period": pd.Timestamp(T0), **self.tables[name]})
            given = pa.table({each: pa.array(frame[each].tolist(), from_pandas=True) for each in frame})
            whole = pa.concat_tables([whole, given], promote_options="permissive")
        return whole.select(columns) if columns else whole

    def by_day(self, name, columns=None):
        return iter([self.table(name, columns)] if name in self.tables else [])


@pytest.fixture
def stated():
    return lambda scenarios, **tables: Stated(list(scenarios), tables)


@pytest.fixture(scope="session")
def reader():
    def of(folder):
        store = Store(folder / "store")
        return RunReader(store, store.find_run())

    return of


@pytest.fixture(scope="session")
def odd_names(tmp_path_factory):
    """A is 10 MW short on two days. Alone it pays `=1+1` 50; together it pays `<script>` in the other zone 20."""
    folder, periods = tmp_path_factory.mktemp("odd"), (T0, "2024-01-02T00:00:00Z")
    party, zone = "<script>document.title='ran'</script>", "<b>B</b>"
    bids = [("dear", "A", 50, "=1+1"), ("cheap", zone, 20, party)]
    run_study(
        folder,
        """
        timezone = "UTC"
        period_minutes = 60
        [scenarios.alone]
        balancing.cross_zonal = "none"
        [scenarios.together]
        balancing.cross_zonal = "atc"
        """,
        bids=pd.DataFrame(
            [(period, *bid, "up", 30) for period in periods for bid in bids],
            columns=["period", "bid", "zone", "price", "party", "direction", "mw"],
        ),
        needs=pd.DataFrame({"period": periods, "zone": "A", "mw": 10}),
        atc=pd.DataFrame({"period": periods, "stage": "balancing", "from_zone": zone, "to_zone": "A", "mw": 100}),
    )
    return folder
