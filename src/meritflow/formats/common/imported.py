"""What the reader of an outside format is given, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import pandas as pd

from meritflow.errors import Findings, InputError, listing
from meritflow.formats.common.zone_spellings import Spellings
from meritflow.formats.parsing.cells import NoHeaderError
from meritflow.formats.parsing.files import InputFile, Reading
from meritflow.settings import Frame
from meritflow.tables.sourced import Sourced

_Read = TypeVar("_Read")


class PeriodError(InputError):
    """The files do not fit the study's periods. A dataset without a study then tries quarter-hours."""


@dataclass(frozen=True)
class Options:
    """The command's options that only some formats take."""

    islands: Path | None = None
    zone: str | None = None
    share: tuple[str, ...] = ()
    zones: Path | None = None
    outcomes: bool = False
    """Take a file that could be an input or an outcome as an outcome."""
    all_rows: bool = False
    """Keep a domain's redundant rows too."""
    process: str | None = None
    """The one balancing market whose bids are read."""


@dataclass(frozen=True)
class Request:
    paths: Sequence[Path]
    files: Sequence[InputFile]
    """Those behind `paths`, with folders and archives opened."""
    frame: Frame
    """The dataset's study or, where it has none yet, the format's usual settings."""
    reading: Reading
    options: Options = field(default_factory=Options)
    existing: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """The tables that the dataset has already."""

    def zone(self, spelling: str) -> str:
        """As the dataset spells it, for looking into `existing`. The parts' zones are respelt after reading."""
        spellings = Spellings(self.existing.items())
        zone = spellings.of(spelling)
        self.reading.remarks.extend(spellings.remarks())
        return zone

    def respelt(self, name: str, rows: Sourced) -> Sourced:
        """The same for rows of a table that are to be joined with its `existing` ones."""
        spellings = Spellings(self.existing.items())
        rows = spellings.table(name, rows)
        self.reading.remarks.extend(spellings.remarks())
        return rows

    def unconverted(self, *currencies: str) -> list[str]:
        """A note, if the files' prices are in another currency than the study."""
        own = self.frame.currency
        others = sorted(set(currencies) - {own})
        return [f"Prices in {listing(others)} are not converted, although the study is in {own}."] if others else []


@dataclass(frozen=True)
class Lasting(Sourced):
    """Rows of `series` from a file that says how long its values last."""

    minutes: int


@dataclass(frozen=True)
class Imported:
    parts: list[tuple[str, Sourced]] = field(default_factory=list)
    """Complete frames, each with the name of its declared table. Later ones replace earlier ones' rows."""
    notes: list[str] = field(default_factory=list)
    """What was read, skipped or assumed."""
    withdrawn: list[tuple[str, pd.DataFrame]] = field(default_factory=list)
    """Rows to take out of the dataset first: all that equal one of these in the frame's columns."""
    rules: dict[str, str | float] = field(default_factory=dict)
    """The settings that make a study follow this market, by dotted name. A starter study gets them."""
    published_inputs: list[str] = field(default_factory=list)
    """The market's results that these parts take as inputs, each as a short phrase."""


def read_each(request: Request, read: Callable[[InputFile], _Read], notes: list[str]) -> list[_Read]:
    """A file with other columns is skipped if it only came along in a folder, and refused if it was named."""
    named, findings, found = {path.name for path in request.paths}, Findings(), []
    strangers: dict[str, NoHeaderError] = {}
    for file in request.files:
        with findings.collecting():
            try:
                found.append(read(file))
            except NoHeaderError as error:
                if file.name in named:
                    raise
                strangers[file.name] = error
    findings.raise_problems()
    if not found:
        raise InputError(*(problem for error in strangers.values() for problem in error.problems))
    if strangers:
        notes.append(f"Skipped, as they do not have this publisher's columns: {listing(strangers)}.")
    return found
