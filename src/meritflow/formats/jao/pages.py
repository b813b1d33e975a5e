"""The pages of JAO's API, joined to those that earlier imports brought.

A page may end within a period, and a period's new rows replace all its old ones. So `domain_pages` records where each
row came from, and a period is written anew from all its pages whenever one of them arrives.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from hashlib import sha256
from typing import Any

import numpy as np
import pandas as pd

from meritflow.arrays import Ints
from meritflow.errors import listing
from meritflow.formats.common.declared import complete
from meritflow.formats.common.domain_rows import unique_names
from meritflow.formats.common.spans import spell
from meritflow.formats.jao.rows import Publication
from meritflow.tables.inputs.capacity import DOMAIN, DOMAIN_PAGES
from meritflow.tables.sourced import Sourced


@dataclass(frozen=True)
class _Page:
    digest: str
    size: int
    query_rows: int
    skip: int | None


_Share = dict[_Page, pd.DataFrame]
"""The rows that each page has of one period, indexed by their number in the page."""


class Pages:
    def __init__(self, existing: Mapping[str, pd.DataFrame]) -> None:
        self._stored = _with_starts(existing.get(DOMAIN_PAGES.name, complete(DOMAIN_PAGES, {})))
        self._domain = existing.get(DOMAIN.name, complete(DOMAIN, {}))
        self._periods: dict[int, _Share] = {}
        """Those that this import touches."""
        self._files: dict[_Page, str] = {}
        self._corrected: set[int] = set()

    @property
    def stored_starts(self) -> Ints:
        return np.unique(self._stored["start"])

    def forget(self, starts: Ints) -> None:
        """For periods that came whole."""
        self._periods.update({start: {} for start in np.intersect1d(starts, self.stored_starts).tolist()})

    def add(self, publication: Publication) -> None:
        page, rows = _page_of(publication), publication.rows.frame
        self._files[page] = publication.rows.file
        for start in publication.starts.tolist():
            share = self._periods[start] if start in self._periods else self._stored_share(start)
            staying = _beside(share, page, publication.ids)
            if any(len(staying.get(other, ())) < len(old) for other, old in share.items() if other != page) and staying:
                self._corrected.add(start)
            self._periods[start] = staying | {page: rows[rows["start"] == start]}

    def domain(self) -> Sourced:
        """All rows of the periods that got a page, in an order that does not depend on the pages' arrival."""
        shares = [each for _, share in sorted(self._periods.items()) for each in _in_order(share) if len(each[1])]
        if not shares:
            return Sourced("the pages", pd.DataFrame())
        files = np.array([self._files.get(page, DOMAIN.name) for page, rows in shares for _ in rows.index], object)
        frame = pd.concat([rows for _, rows in shares])
        return Sourced(
            listing(self._files.values(), 3), frame.reset_index(drop=True), origin=(files, frame.index.to_numpy())
        )

    def touched(self) -> pd.DataFrame:
        return pd.DataFrame({"period": np.array(list(self._periods), "datetime64[s]")})

    def records(self) -> pd.DataFrame:
        """The touched periods' rows for `domain_pages`."""
        records = [
            (np.datetime64(start, "s"), page.digest, row, page.size, page.query_rows, page.skip, given or None, name)
            for start, share in self._periods.items()
            for page, rows in share.items()
            for row, given, name in [(0, None, None), *rows[["id", "constraint"]].itertuples()]
        ]
        frame = pd.DataFrame(records, columns=list(DOMAIN_PAGES.names))
        return complete(DOMAIN_PAGES, {name: frame[name] for name in DOMAIN_PAGES.names})

    def notes(self) -> Iterator[str]:
        spans: dict[_Page, list[int]] = {}
        untouched = self._stored[(self._stored["row"] == 0) & ~self._stored["start"].isin(self._periods)]
        for record in untouched.to_dict("records"):
            spans.setdefault(_recorded_page(record), []).append(record["start"])
        for start, share in self._periods.items():
            for page in share:
                spans.setdefault(page, []).append(start)
        for query in _queries(spans):
            starts = [start for page in query for start in spans[page]]
            if (held := _rows_held(query)) < query[0].query_rows:
                yield (
                    f"Pages are missing around {spell(min(starts))} to {spell(max(starts))}: those imported hold only "
                    f"{held:,} of the query's {query[0].query_rows:,} rows. A domain may be too wide."
                )
        if self._corrected:
            yield (
                f"A page of {listing(map(spell, sorted(self._corrected)), 3)} replaced an earlier one. "
                "If the period's other pages were corrected too, import them again."
            )

    def _stored_share(self, start: int) -> _Share:
        """A page whose rows are no longer in `domain` counts as missing."""
        share: _Share = {}
        for _, records in self._stored[self._stored["start"] == start].groupby("page"):
            rows = records[records["row"] > 0].sort_values("row")
            rows = rows.set_axis(rows["row"].astype(int))[["start", "constraint", "id"]].fillna("")
            share[_recorded_page(records.to_dict("records")[0])] = rows
        domain = self._domain[
            (self._domain["period"] == np.datetime64(start, "s")) & (self._domain["stage"] == "day_ahead")
        ]
        values = domain.drop(columns=["period", "stage"]).drop_duplicates("constraint").set_index("constraint")
        names = [name for _, rows in _in_order(share) for name in rows["constraint"]]
        numbered = iter(unique_names([start] * len(names), names))
        found = {}
        for page, rows in _in_order(share):
            own = pd.Index([next(numbered) for _ in rows.index])
            if own.isin(values.index).all():
                found[page] = rows.join(values.loc[own].set_axis(rows.index))
        return found


def _with_starts(records: pd.DataFrame) -> pd.DataFrame:
    return records.assign(start=records["period"].to_numpy("datetime64[s]").astype(np.int64))


def _page_of(publication: Publication) -> _Page:
    page = _Page("", publication.counts["read"], publication.query_rows or 0, publication.skip)
    content = f"{page.size} {page.skip} {publication.ids.tolist()} {publication.rows.frame.to_csv()}"
    return replace(page, digest=sha256(f"{page.query_rows} {content}".encode()).hexdigest()[:16])


def _recorded_page(record: Mapping[Any, Any]) -> _Page:
    skip = None if pd.isna(record["skip"]) else int(record["skip"])
    return _Page(record["page"], int(record["page_rows"]), int(record["query_rows"]), skip)


def _in_order(share: _Share) -> list[tuple[_Page, pd.DataFrame]]:
    return sorted(share.items(), key=lambda each: (each[0].skip or 0, each[0].digest))


def _beside(share: _Share, new: _Page, new_ids: "pd.Series[str]") -> _Share:
    """What stays of a period's earlier pages: the rows of the same query that the new page does not repeat."""
    staying = {}
    for page, rows in share.items():
        if page == new or page.query_rows != new.query_rows:
            continue
        repeated = rows["id"].isin(new_ids[new_ids != ""]).to_numpy()
        if page.skip is not None and new.skip is not None:
            if new.skip <= page.skip and page.skip + page.size <= new.skip + new.size:
                continue
            position = page.skip + rows.index.to_numpy()
            repeated = repeated | ((new.skip < position) & (position <= new.skip + new.size))
        elif repeated.any() and repeated.all():
            continue
        staying[page] = rows[~repeated]
    overlap = any(len(rows) < len(share[page]) for page, rows in staying.items())
    # More rows than the query has can only be those of two publications.
    return staying if overlap or _rows_held([*staying, new]) <= new.query_rows else {}


def _rows_held(pages: list[_Page]) -> int:
    """Pages that say where they start may overlap."""
    held, end = sum(page.size for page in pages if page.skip is None), 0
    for skip, size in sorted((page.skip, page.size) for page in pages if page.skip is not None):
        held += max(0, skip + size - max(skip, end))
        end = max(end, skip + size)
    return held


def _queries(spans: Mapping[_Page, list[int]]) -> list[list[_Page]]:
    """No page names its query. It goes with the pages before it if it shares a period, or if they leave it room."""
    queries: list[list[_Page]] = []
    for page in sorted(spans, key=lambda page: (page.query_rows, min(spans[page]), max(spans[page]), page.skip or 0)):
        before = queries[-1] if queries and queries[-1][0].query_rows == page.query_rows else []
        shares_a_period = before and min(spans[page]) <= max(spans[before[-1]])
        follows = before and (page.skip is None or page.skip > (before[-1].skip or 0))
        if shares_a_period or (follows and _rows_held(before) + page.size <= page.query_rows):
            before.append(page)
        else:
            queries.append([page])
    return queries
