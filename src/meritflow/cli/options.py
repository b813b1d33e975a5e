"""Arguments and options that several commands take."""

from enum import StrEnum
from typing import Annotated

from typer import Argument, Option


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


StudyArgument = Annotated[str, Argument(metavar="STUDY", help="A study.toml, its folder, or a bundled example.")]
FirstDay = Annotated[str | None, Option("--from", metavar="DAY", help="First market day, such as 2020-01-01.")]
LastDay = Annotated[str | None, Option("--to", metavar="DAY", help="Last market day, inclusive.")]
Until = Annotated[str | None, Option("--until", metavar="STAGE", help="Stop after this stage.")]
Assignments = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a setting; may be repeated.")
]
StoreOption = Annotated[
    str | None,
    Option("--store", metavar="DIR", help="A folder or fsspec URL. Default: MERITFLOW_STORE, or ./meritflow-store."),
]
DatabaseOption = Annotated[
    str | None,
    Option("--database", metavar="URL", help="The catalog. Default: MERITFLOW_DATABASE, or SQLite in the store."),
]
RunOption = Annotated[str | None, Option("--run", metavar="ID", help="A run's id, or its start. Default: the latest.")]
FormatOption = Annotated[Format, Option("--format", case_sensitive=False, help="How to print.")]
