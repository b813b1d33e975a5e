"""Recomputing a stored run from its stored inputs and settings."""

from collections.abc import Iterator
from datetime import date

import pandas as pd
import pyarrow as pa

from meritflow.errors import Findings
from meritflow.flows.execution import activated_bids, versions
from meritflow.flows.prepare import Backtest
from meritflow.formats.common.declared import complete
from meritflow.storage.reader import RunReader
from meritflow.study import resolve_study
from meritflow.tables.dataset import Dataset, in_key_order
from meritflow.tables.inputs import INPUT_TABLES
from meritflow.tasks.dag.plan import Plan
from meritflow.tasks.day import compute_day
from meritflow.tasks.stages import DAG


def changed_versions(reader: RunReader) -> list[str]:
    stored = reader.record.versions
    return [
        f"{name} was {stored[name]} and is {now}" for name, now in versions().items() if stored.get(name, now) != now
    ]


def reproduce_run(reader: RunReader) -> Iterator[tuple[date, list[str]]]:
    """Each stored day with its differences. Nothing is written, and no stored result is used as an input."""
    backtest = _stored_backtest(reader)
    activated: dict[str, frozenset[str]] = {}
    for day in reader.days:
        stored = {file.table_name: reader.store.files.read(file) for its_day, file in reader.files if its_day == day}
        again = compute_day(backtest.job(day, activated))
        if "bid_links" in backtest.dataset.tables and "activations" in again:
            for scenario, bids in activated_bids(again["activations"]).items():
                activated[scenario] = activated.get(scenario, frozenset()) | bids
        yield day, [f"{name}: {found}" for name in stored if (found := _difference(stored[name], again.get(name)))]


def _stored_backtest(reader: RunReader) -> Backtest:
    findings, record = Findings(), reader.record
    study = resolve_study(record.study, record.settings, {}, findings, "the stored settings")
    findings.raise_problems()
    parts: dict[str, list[pa.Table]] = {}
    for file in reader.store.dataset_files(record.dataset_id):
        parts.setdefault(file.table_name, []).append(reader.store.files.read(file))
    frames = {}
    for name, tables in parts.items():
        table, frame = INPUT_TABLES[name], pa.concat_tables(tables, promote_options="default").to_pandas()
        declared = {column: frame[column] for column in frame if table.family or column in table.names}
        frames[name] = in_key_order(name, complete(table, declared)).reset_index(drop=True)
    dataset = Dataset(frames, study.frame.calendar)
    return Backtest(study, dataset, Plan(DAG, study.scenarios, dataset.given), reader.days, [])


def _difference(stored: pa.Table, again: pa.Table | None) -> str | None:
    """Columns that a later release added are no difference."""
    if again is None or len(again) != len(stored):
        return f"{len(stored)} rows were stored, and there are now {len(again or ())}."
    differing = [name for name in stored.column_names if not stored[name].equals(again[name])]
    if not differing:
        return None
    before, after = stored.to_pandas(), again.to_pandas()
    apart = (before[differing] != after[differing]) & (before[differing].notna() | after[differing].notna())
    row = int(apart.any(axis=1).to_numpy().argmax())
    column = apart.iloc[row].idxmax()
    keys = ", ".join(str(value) for value in before.iloc[row] if isinstance(value, str | pd.Timestamp))
    first = f"{column} was {before[column].iloc[row]} and is {after[column].iloc[row]} for {keys}"
    return f"{apart.any(axis=1).sum()} of {len(stored)} rows differ. The first: {first}."
