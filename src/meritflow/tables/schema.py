"""How a table is declared. Checks, Parquet and SQL schemas and the reference page all derive from this."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from types import ModuleType


class Kind(Enum):
    TEXT = "text"
    NUMBER = "number"
    INTEGER = "whole number"
    FLAG = "true or false"
    TIME = "time"
    DAY = "date"


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    about: str = ""
    optional: bool = False
    default: float | bool | str | None = None
    default_from: str | None = None
    """The column whose value an empty cell takes."""
    may_be_empty: bool = False
    """The column must be there, but its cells need not be filled."""
    choices: tuple[str, ...] = ()
    minimum: float | None = None
    decimals: int = 6
    """Results are rounded to this, which hides solver noise."""
    added: bool = False
    """It is younger than its table, so files that load may have other columns that resemble it."""


@dataclass(frozen=True)
class Table:
    name: str
    about: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    family: Column | None = None
    """Stands for any number of further columns whose names start with this one's."""
    in_sql: bool = False
    batch: tuple[str, ...] = ()
    """Rows that agree in these columns are one statement, which an import replaces as a whole."""
    own_zones: bool = False
    """Its zones need not be bidding zones, and add none."""

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @property
    def replaced_by(self) -> tuple[str, ...]:
        return self.batch or self.key

    @property
    def by_period(self) -> bool:
        return "period" in self.names

    def column(self, name: str) -> Column:
        if name in self.names:
            return self.columns[self.names.index(name)]
        if self.family and name.startswith(self.family.name):
            return self.family
        raise KeyError(f"{self.name} has no column {name}")


def declared_in(*modules: ModuleType, first: Sequence[str]) -> dict[str, Table]:
    """The modules' tables: `first`, then the others by name, so that moving a declaration changes no output."""
    tables = {each.name: each for module in modules for each in vars(module).values() if isinstance(each, Table)}
    return {name: tables[name] for name in (*first, *sorted(tables))}


def text(name: str, about: str = "", *, choices: tuple[str, ...] = ()) -> Column:
    return Column(name, Kind.TEXT, about, choices=choices)


def number(name: str, about: str = "", *, minimum: float | None = None) -> Column:
    return Column(name, Kind.NUMBER, about, minimum=minimum)


def integer(name: str, about: str = "") -> Column:
    return Column(name, Kind.INTEGER, about)


def flag(name: str, about: str = "") -> Column:
    return Column(name, Kind.FLAG, about)


def optional(column: Column, default: float | bool | str | None = None, *, like: str | None = None) -> Column:
    return replace(column, optional=True, default=default, default_from=like)


def added(column: Column, default: float | bool | str | None = None) -> Column:
    """An optional column for a table that was released without it."""
    return replace(optional(column, default), added=True)


PERIOD = Column("period", Kind.TIME, "start of the period")
PTDF = Column("ptdf_", Kind.NUMBER, "MW on the constraint per MW that the zone exports", decimals=10)
