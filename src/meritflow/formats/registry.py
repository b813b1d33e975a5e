"""The outside formats that `import` reads. To add one, write its reader and list it here."""

from collections.abc import Callable
from dataclasses import dataclass

from meritflow.errors import InputError, did_you_mean
from meritflow.formats.imported import Imported, Request
from meritflow.formats.own_tables import read_own_tables
from meritflow.formats.rts_gmlc import read_rts_gmlc
from meritflow.settings import Frame


@dataclass(frozen=True)
class Format:
    name: str
    read: Callable[[Request], Imported]
    suffixes: tuple[str, ...]
    """Of the files that it takes from folders and archives. With none, the reader gets only the paths."""
    usual: Frame
    """What a starter study gets."""
    options: tuple[str, ...] = ()


_TABLES = (".csv", ".txt", ".tsv", ".xlsx", ".parquet")

FORMATS = {
    each.name: each
    for each in (
        Format("tables", read_own_tables, _TABLES, Frame()),
        Format("rts-gmlc", read_rts_gmlc, (), Frame(currency="USD")),
    )
}


def find_format(name: str) -> Format:
    if name.lower() not in FORMATS:
        raise InputError(f'"{name}" is not a format.{did_you_mean(name, FORMATS)} Known: {", ".join(FORMATS)}.')
    return FORMATS[name.lower()]
