"""What the figures were computed from."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from meritflow.reports.parts import Section, Table
from meritflow.reports.source import Results
from meritflow.reports.wording import span


def section(results: Results) -> Section:
    record, settings = results.record, results.settings
    facts = [
        ["Run", record.run_id],
        ["Study", record.study],
        ["Started", f"{record.started_at:%Y-%m-%d %H:%M %Z}"],
        ["Days in this report", span(results)],
        ["Periods", f"{settings['period_minutes']} minutes, {settings['timezone']}"],
        ["Dataset", record.dataset_id],
        ["Versions", ", ".join(f"{name} {version}" for name, version in record.versions.items())],
    ]
    scenarios = [dict(_flat(settings["scenarios"][name])) for name in results.scenarios]
    keys = dict.fromkeys(key for each in scenarios for key in each)
    rows = [[key, *(each.get(key, "") for each in scenarios)] for key in keys]
    tables = [Table("This run", ["Item", "Value"], facts, text_columns=2)]
    if differing := [row for row in rows if len(set(row[1:])) > 1]:
        header = ["Setting", *results.scenarios]
        tables.append(Table("Settings that differ", header, differing, text_columns=len(header)))
    shared = [row[:2] for row in rows if len(set(row[1:])) == 1 and row[1]]
    tables.append(Table("Settings of every design", ["Setting", "Value"], shared, text_columns=2))
    synthetic = any(any(each.get("forecasts", {}).values()) for each in settings["scenarios"].values())
    return Section("Provenance", ["Forecasts are synthetic: they were made from the actuals."] * synthetic, tables)


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, value if isinstance(value, str) else json.dumps(value)
