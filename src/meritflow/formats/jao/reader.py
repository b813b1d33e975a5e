"""The flow-based domains of JAO's publication tool: its CSV export, its API's JSON, and reshaped tables."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from meritflow.arrays import Ints
from meritflow.errors import InputError, counted, listing, try_all
from meritflow.formats.common.domain_rows import import_domains
from meritflow.formats.common.imported import Imported, Request
from meritflow.formats.common.spans import repeats, spell
from meritflow.formats.jao.pages import Pages
from meritflow.formats.jao.rows import Publication, read_publication
from meritflow.tables.inputs.capacity import DOMAIN, DOMAIN_PAGES
from meritflow.tables.sourced import Sourced

_COMPANIONS = ("exchange", "lta", "mcp")
"""Published beside a reshaped domain. `lta` even has a domain's columns."""


def read_jao_domain(request: Request) -> Imported:
    reading = request.reading.knowing("UTC")
    skipped = [file.name for file in request.files if Path(file.name).stem.casefold() in _COMPANIONS]
    files = [file for file in request.files if file.name not in skipped]
    publications = try_all(files, lambda file: read_publication(file, reading, all_rows=request.options.all_rows))

    imported = _join(publications, request)
    imported.notes.extend(_left_out(publications))
    imported.notes.append(
        "Took times as UTC, and a domain to last an hour, or 15 minutes on days with times off the hour. "
        "Margins are as published; long-term allocations are not added."
    )
    if skipped:
        imported.notes.append(f"Skipped {listing(skipped)}: no domain.")
    return imported


def _join(publications: Sequence[Publication], request: Request) -> Imported:
    """Of files with the same period the last counts, but the pages of one query add up."""
    pages = Pages(request.existing)
    whole = [each for each in publications if not each.is_page]
    for publication in whole:
        pages.forget(publication.starts)
    for publication in publications:
        if publication.is_page:
            pages.add(replace(publication, rows=request.respelt(DOMAIN.name, publication.rows)))
    named = np.unique([start for each in publications for start in each.starts]).astype(np.int64)
    known = np.union1d(named, pages.stored_starts)
    sources = [each.rows for each in whole if len(each.rows.frame) or not each.counts["read"]]
    if len((paged := pages.domain()).frame):
        sources.append(paged)
    bare = np.setdiff1d(named, [start for each in sources for start in each.frame.get("start", ())]).astype(np.int64)

    if len(named) and len(bare) == len(named):
        if len(whole) == len(publications):
            raise InputError("No row is left that limits the auction.", *_left_out(publications))
        imported = Imported()
    else:
        imported = import_domains([_with_ends(source, known) for source in sources], request)
    if len(bare):
        imported.withdrawn.append((DOMAIN.name, _study_periods(bare, known, request.frame.period_minutes * 60)))
        imported.notes.append(f"No row is left, and so no domain, for {listing(map(spell, bare.tolist()), 3)}.")
    if len(touched := pages.touched()):
        imported.withdrawn.append((DOMAIN_PAGES.name, touched))
    if len(records := pages.records()):
        imported.parts.append((DOMAIN_PAGES.name, Sourced.numbered("the pages", records)))
    imported.notes.extend(pages.notes())
    return imported


def _left_out(publications: Sequence[Publication]) -> Iterator[str]:
    counts: Counter[str] = sum((each.counts for each in publications), Counter())
    if counts["monitored"]:
        yield (
            f"Left out {counts['monitored']:,} of {counted(counts['read'], 'row')} that never reach the auction: "
            "Cnec or significant is false, or the name starts with Border_CNEC_ or NetPosition_."
        )
    if counts["redundant"]:
        yield (
            f"Left out {counts['redundant']:,} of {counted(counts['read'], 'row')} as redundant: "
            "Presolved or nonRedundant is not true. --all-rows keeps these."
        )


def _with_ends(source: Sourced, known: Ints) -> Sourced:
    if source.frame.empty:
        return source
    starts = source.frame["start"].to_numpy()
    return replace(source, frame=source.frame.assign(end=starts + _durations(starts, known)))


def _study_periods(starts: Ints, known: Ints, step: int) -> pd.DataFrame:
    row, within = repeats(_durations(starts, known) // step)
    return pd.DataFrame({"period": (starts[row] + step * within).astype("datetime64[s]"), "stage": "day_ahead"})


def _durations(starts: Ints, known: Ints) -> Ints:
    """The files do not say how long a domain lasts, and regions change that from one market day to the next."""
    return np.where(_days(starts).isin(_days(known[known % 3600 != 0])), 900, 3600)


def _days(starts: Ints) -> pd.DatetimeIndex:
    return pd.to_datetime(starts, unit="s", utc=True).tz_convert("Europe/Brussels").normalize()
