"""Published flow-based rows, from whichever source, as `domain` and the tables that describe its hubs."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

import pandas as pd

from meritflow.errors import InputError, listing, raise_any
from meritflow.formats.common.declared import complete
from meritflow.formats.common.imported import Imported, PeriodError, Request
from meritflow.formats.common.spans import misfit, repeats, spell
from meritflow.formats.parsing import limits
from meritflow.settings import Frame
from meritflow.tables.inputs.capacity import DOMAIN, SYNCHRONOUS_AREAS, VIRTUAL_HUBS
from meritflow.tables.schema import PTDF
from meritflow.tables.sourced import Sourced

_NORDIC_LINKS = {
    "FS": "FennoSkan",
    "KS": "KontiSkan",
    "SB": "Storebaelt",
    "SK": "Skagerrak",
    "ST": "Storebaelt",
    "SWL": "SouthWestLink",
}
_JUTLAND = re.compile(r"DK1(_.+)?")
_NORDIC_AREA = re.compile(r"DK2|FI|NO\d|SE\d")


def import_domains(sources: Sequence[Sourced], request: Request) -> Imported:
    """Sources have `start`, `end` (in seconds), `constraint`, `ram_mw` and PTDFs. Later ones replace earlier ones."""
    imported = Imported()
    notes = imported.notes
    notes.extend(f"{source.file} has no rows." for source in sources if source.frame.empty)
    sources = [source for source in sources if not source.frame.empty]
    if not sources:
        raise InputError(*notes or ["None of the files holds a flow-based domain."])
    given = {name for source in sources for name in _ptdfs(source.frame)}
    columns = sorted({n for source in sources for n in _ptdfs(source.frame) if source.frame[n].notna().any()})
    periods: set[pd.Timestamp] = set()
    repeated = 0
    for source in sources:
        part = _in_study_periods(_filled(source, columns, notes), request.frame, notes)
        own = set(part.frame["period"].unique())
        repeated += len(own & periods)
        periods |= own
        imported.parts.append(("domain", part))
    notes.insert(0, f"Day-ahead domains for {len(periods):,} periods, with the hubs {listing(_hubs(columns), 50)}.")
    if repeated:
        notes.append(f"Periods that are in several files, of which only the latest counts: {repeated:,}.")
    if empty := sorted(given - set(columns)):
        notes.append(f"Dropped the hubs that have no PTDF in any row: {listing(_hubs(empty), 50)}.")
    _add_virtual_hubs(_hubs(columns), imported)
    notes[:] = dict.fromkeys(notes)
    return imported


def _ptdfs(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame.columns if name.startswith(PTDF.name)]


def _hubs(columns: Sequence[str]) -> list[str]:
    return [name.removeprefix(PTDF.name) for name in columns]


def _filled(source: Sourced, columns: list[str], notes: list[str]) -> Sourced:
    frame = source.frame.reindex(columns=["start", "end", "constraint", "ram_mw", *columns])
    empty = frame[columns].isna()
    raise_any(source.problems(empty.all(axis=1), "PTDF", lambda _: "the row has no PTDF at all."))
    absent = empty.groupby(frame["start"].to_numpy()).all()
    for column in columns:
        # Zeros throughout a period would let the hub trade without any limit.
        if absent[column].any():
            start = int(absent.index[absent[column]][0])
            raise InputError(
                f"{source.file}, column {column}: the hub has no PTDF at {spell(start)}, "
                "but has at other times. Keep domains with different hubs in separate datasets."
            )
    if count := int(empty.to_numpy().sum()):
        notes.append(f"{source.place(frame.index[empty.any(axis=1)][0])}: took a missing PTDF as 0 ({count:,} in all).")
    return Sourced(source.file, frame.fillna(dict.fromkeys(columns, 0.0)))


def _in_study_periods(source: Sourced, study: Frame, notes: list[str]) -> Sourced:
    frame, step = source.frame, study.period_minutes * 60
    spans = frame[["start", "end"]].drop_duplicates()
    for label, start, end in spans.itertuples():
        if cause := misfit(start, end, study):
            raise PeriodError(f"{source.place(label)}: {cause}")
    counts = ((frame["end"] - frame["start"]) // step).to_numpy()
    limits.within(int(counts.sum()), limits.ROWS, source.file, "rows in the study's periods")
    if counts.max() > 1:
        notes.append(f"Each domain is repeated over the periods of {study.period_minutes} minutes that it covers.")
    row, within = repeats(counts)
    rows = frame.iloc[row]
    seconds = rows["start"].to_numpy() + step * within
    names = unique_names(seconds.tolist(), rows["constraint"].tolist())
    if names != rows["constraint"].tolist():
        notes.append("Rows that share a name within a period are all kept, and numbered #2, #3 and so on.")
    values = {name: rows[name].to_numpy() for name in ("ram_mw", *_ptdfs(rows))}
    keys = {"period": seconds.astype("datetime64[s]"), "stage": "day_ahead", "constraint": names}
    return Sourced(source.file, complete(DOMAIN, {**keys, **values}).set_axis(rows.index))


def unique_names(periods: list[int], names: list[str]) -> list[str]:
    given = set(zip(periods, names, strict=True))
    counts: dict[tuple[int, str], int] = defaultdict(int)
    unique = []
    for key in zip(periods, names, strict=True):
        counts[key] += 1
        while counts[key] > 1 and (key[0], f"{key[1]} #{counts[key]}") in given:
            counts[key] += 1
        unique.append(key[1] if counts[key] == 1 else f"{key[1]} #{counts[key]}")
    return unique


def _link_of(hub: str) -> str | None:
    """Core names an end HERE_THERE_KIND, and the Nordic region ZONE_CABLE."""
    match hub.split("_"):
        case ["ALBE" | "ALDE"]:
            return "ALEGrO"
        case [here, there, kind]:
            return "_".join([*sorted((here, there)), kind])
        case [_, cable] if cable in ("BC", "CO", "EL", "KO", "NB", "ND", "NK", "SP") or hub == "DK1_DE":
            return hub
        case [_, cable]:
            return _NORDIC_LINKS.get(cable)
    return None


def _add_virtual_hubs(hubs: Collection[str], imported: Imported) -> None:
    ends = defaultdict(list)
    for hub in hubs:
        if link := _link_of(hub):
            ends[link].append(hub)
    paired = {hub: link for link, pair in ends.items() if len(pair) == 2 for hub in pair}
    landings = _add_nordic_areas([hub for hub in hubs if hub not in paired], list(paired), imported)
    if paired:
        frame = complete(VIRTUAL_HUBS, {"hub": list(paired), "link": list(paired.values()), **landings})
        imported.parts.append(("virtual_hubs", Sourced.numbered("the domain's HVDC links", frame)))
        pairs = listing(("/".join(pair) for pair in ends.values() if len(pair) == 2), 50)
        imported.notes.append(f"Virtual hubs, of which each pair sums to zero on its own: {pairs}.")
    if lonely := [hub for pair in ends.values() if len(pair) != 2 for hub in pair]:
        imported.notes.append(
            f"Hubs whose link has only one end in the domain stay ordinary zones: {listing(lonely, 50)}."
        )


def _add_nordic_areas(zones: list[str], virtual: list[str], imported: Imported) -> dict[str, list[str]]:
    """Jutland runs with the continent, and only cables join it to the rest. Returns where each virtual hub lands."""
    jutland = [zone for zone in zones if _JUTLAND.fullmatch(zone)]
    if not jutland or not any(map(_NORDIC_AREA.fullmatch, zones)):
        return {}
    landings = [hub.partition("_")[0] for hub in virtual]
    has_cables = "DK1" in landings or jutland != ["DK1"]
    if missing := sorted(set(landings) - set(zones)) or ["the ends of its cables"] * (not has_cables):
        imported.notes.append(
            f"Jutland (DK1) is not kept apart as a synchronous area, as the domain lacks {listing(missing)}."
        )
        return {}
    areas = ["Jutland" if zone in jutland else "Nordic" for zone in zones]
    frame = complete(SYNCHRONOUS_AREAS, {"zone": zones, "area": areas})
    imported.parts.append((SYNCHRONOUS_AREAS.name, Sourced.numbered("the domain's synchronous areas", frame)))
    imported.notes.append("Jutland (DK1 and its hubs) is a synchronous area, and all other hubs form another.")
    return {"zone": landings}
