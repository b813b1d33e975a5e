"""Writes the reference parts of tables.md and settings.md from the declarations. Run `make docs`."""

import json
import math
from pathlib import Path
from typing import Literal, get_args, get_origin

from meritflow.settings import Frame, Section, Settings
from meritflow.tables.derived import DERIVED_TABLES
from meritflow.tables.inputs import INPUT_TABLES
from meritflow.tables.results import RESULT_TABLES

MARK = "<!-- What follows is written by `make docs`. -->\n"


def grid(header, rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def default_of(column):
    if not column.optional:
        return "" if column.may_be_empty else "required"
    if column.default_from:
        return f"`{column.default_from}`"
    if column.default is None:
        return "none"
    return "unlimited" if column.default == math.inf else json.dumps(column.default).removesuffix(".0")


def table_section(table, is_input):
    rows = []
    for column in (*table.columns, *filter(None, [table.family])):
        name = column.name + "ZONE" * (column is table.family)
        kind = ", ".join(f"`{choice}`" for choice in column.choices) or column.kind.value
        if is_input or name not in ("scenario", "period"):
            rows.append([f"`{name}`", kind, *[default_of(column)] * is_input, column.about])
    notes = f" Key: {', '.join(table.key)}." * bool(table.key) + " Also in SQL." * table.in_sql
    header = ["column", "type", *["if empty"] * is_input, "meaning"]
    return f"\n### {table.name}\n\n{table.about}{notes}\n\n{grid(header, rows)}"


def tables_page():
    inputs = "".join(table_section(table, True) for table in INPUT_TABLES.values())
    results = "".join(
        table_section(table, False)
        for table in (*RESULT_TABLES.values(), *(each.table for each in DERIVED_TABLES.values()))
    )
    every = "Every result table has `scenario`, and `period` (UTC) unless it has `day` or is about the whole run."
    return f"\n## Dataset tables\n{inputs}\n## Result tables\n\n{every}\n{results}"


def choices(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for inner in get_args(annotation) for choice in choices(inner)]


def setting_rows(section, prefix=""):
    for name, field in section.model_fields.items():
        if isinstance(field.default, Section):
            yield from setting_rows(type(field.default), f"{prefix}{name}.")
        else:
            default = (
                "unset" if field.default in (None, {}, ()) else f"`{json.dumps(field.default).removesuffix('.0')}`"
            )
            others = ", ".join(f'`"{choice}"`' for choice in choices(field.annotation) if choice != field.default)
            yield [f"`{prefix}{name}`", default, others, " ".join(field.description.split())]


def settings_page():
    header = ["setting", "default", "other choices", "meaning"]
    shared, own = grid(header, setting_rows(Frame)), grid(header, setting_rows(Settings))
    return f"\n## For the whole study\n\n{shared}\n## For the study or a scenario\n\n{own}"


def pages():
    for name, reference in (("tables.md", tables_page()), ("settings.md", settings_page())):
        path = Path(__file__).with_name(name)
        yield path, path.read_text(encoding="utf-8").partition(MARK)[0] + MARK + reference


if __name__ == "__main__":
    for path, text in pages():
        path.write_text(text, encoding="utf-8")
