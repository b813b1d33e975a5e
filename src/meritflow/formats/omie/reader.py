"""OMIE's files as an order book, the capacities between Spain and Portugal, and the published outcomes."""

from collections.abc import Iterator, Mapping
from datetime import date

from meritflow.errors import Findings, InputError, listing
from meritflow.formats.common.imported import Imported, PeriodError, Request
from meritflow.formats.omie.book import read_book
from meritflow.formats.omie.days import CAPACITIES, HEADS, PRICES, STEPS, TIMEZONE, DayFile, latest_versions
from meritflow.formats.omie.results import FRENCH_ORDER, read_borders, read_prices
from meritflow.tables.inputs.energy import ORDERS
from meritflow.tables.sourced import Sourced

_PRICE_LIMIT = 4000.0
"""Of the coupled European day-ahead market, per MWh."""


def read_omie(request: Request) -> Imported:
    imported, problems = Imported(rules={"demand_utility": _PRICE_LIMIT, "clearing.ties": "pro_rata"}), Findings()
    files = latest_versions(request.files, imported.notes)
    for day, kind in files:
        try:
            imported.parts.extend(_read(day, kind, files, request, imported.notes))
        except PeriodError:
            raise
        except InputError as error:
            problems.problems.extend(error.problems)
    problems.raise_problems()

    books, borders = ({day for day, each in files if each == kind} for kind in (STEPS, CAPACITIES))
    if borders:
        imported.published_inputs.append("the exchange between Spain and France")
        imported.notes.append(
            "Took the French exchange as published, as an order at any price. "
            "Morocco and Andorra bid in the Spanish book, so their exchanges were not added."
        )
    if (known := request.existing.get(ORDERS.name)) is not None:
        days = known["period"].dt.tz_localize("UTC").dt.tz_convert(TIMEZONE).dt.date
        french = known["order"] == FRENCH_ORDER
        imported.withdrawn.append((ORDERS.name, known.loc[days.isin(books) & ~french, list(ORDERS.key)]))
        books, borders = books | set(days[~french]), borders | set(days[french])
    imported.notes.extend([*_still_missing(books, borders), *request.unconverted("EUR")])
    return imported


def _read(
    day: date, kind: str, files: Mapping[tuple[date, str], DayFile], request: Request, notes: list[str]
) -> list[tuple[str, Sourced]]:
    source, reading = files[day, kind], request.reading.knowing(TIMEZONE, encoding="latin-1", decimal=",")
    if kind == CAPACITIES:
        return read_borders(source, reading, request.frame, notes)
    if kind == PRICES:
        return read_prices(source, reading, request.frame, notes)
    if (day, other := STEPS if kind == HEADS else HEADS) not in files:
        raise InputError(f"{source.file.name} holds half of each order. Import it with {other.upper()}_{day:%Y%m%d}.")
    return [(ORDERS.name, read_book(files[day, HEADS], source, reading, request.frame, notes))] if kind == STEPS else []


def _still_missing(books: set[date], borders: set[date]) -> Iterator[str]:
    if days := sorted(books - borders):
        yield f"No capacidad_inter_pbc yet for {listing(days)}: without it, the zones trade with nobody."
    if days := sorted(borders - books):
        yield f"No CAB and DET yet for {listing(days)}: without them, there is nothing to clear."
