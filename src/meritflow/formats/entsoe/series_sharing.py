"""Which of the dataset's loads or units a zone's series belongs to, and in what parts."""

from fnmatch import fnmatchcase

import pandas as pd

from meritflow.errors import InputError, did_you_mean, listing
from meritflow.formats.common.declared import complete
from meritflow.formats.common.imported import Imported, Request
from meritflow.formats.entsoe.series_curves import KINDS, LOAD, kind_named
from meritflow.tables.inputs.grid import BUSES, LOADS, UNITS
from meritflow.tables.schema import Table
from meritflow.tables.sourced import Sourced


class Sharing:
    """Adds to `imported` the buses, loads and units that are lacking."""

    def __init__(self, request: Request, imported: Imported) -> None:
        self._existing, self._imported = request.existing, imported
        buses = request.existing.get(BUSES.name)
        self._zone_of: dict[str, str] = {} if buses is None else dict(zip(buses["bus"], buses["zone"], strict=True))
        self._parts: dict[tuple[str, str], dict[str, float]] = {}
        self._kind_of: dict[str, str] = {}
        self.patterns: dict[str, list[str]] = {}
        for option in request.options.share:
            name, _, pattern = (part.strip() for part in option.partition("="))
            if not pattern:
                raise InputError(f'--share "{option}" must be KIND=PATTERN, such as "solar=PV_*".')
            if not (kind := kind_named(name)):
                raise InputError(
                    f'--share: "{name}" is not a kind.{did_you_mean(name, KINDS)} Known: {", ".join(KINDS)}.'
                )
            self.patterns.setdefault(kind, []).append(pattern)

    def parts(self, zone: str, kind: str) -> dict[str, float]:
        """Each resource's fraction of the series."""
        if (zone, kind) not in self._parts:
            self._parts[zone, kind] = parts = self._fractions(zone, kind)
            for name in parts:
                if (other := self._kind_of.setdefault(name, kind)) != kind:
                    raise InputError(
                        f'--share gives "{name}" both the {other} and the {kind} series. Narrow a pattern.'
                    )
        return self._parts[zone, kind]

    def unused(self) -> list[str]:
        return sorted(set(self.patterns) - {kind for _, kind in self._parts})

    def _fractions(self, zone: str, kind: str) -> dict[str, float]:
        table, size = (LOADS, "demand_mw") if kind == LOAD else (UNITS, "capacity_mw")
        frame = self._existing.get(table.name, pd.DataFrame(columns=list(table.names)))
        frame = frame[frame["bus"].map(self._zone_of) == zone]
        in_zone: dict[str, float] = dict(sorted(zip(frame[table.key[0]], frame[size], strict=True)))
        own, patterns = f"{zone}_{kind}", self.patterns.get(kind, ["*"] if kind == LOAD else [])
        # A wide pattern must not catch, the second time, what the first import added for another kind.
        others = {f"{zone}_{other}" for other in KINDS} - {own}
        sizes = {
            name: mw
            for name, mw in in_zone.items()
            if name in patterns or (name not in others and any(fnmatchcase(name, each) for each in patterns))
        }
        notes = self._imported.notes
        if not sizes:
            if kind in self.patterns:
                notes.append(f"--share {kind}={listing(patterns)} matches none of the {table.name} in zone {zone}.")
            if own not in in_zone:
                self._add_resource(table, own, zone, size)
            sizes = {own: 0.0}
        if len(sizes) == 1:
            notes.append(f"The {kind} series of zone {zone} went to {listing(sizes)}.")
            return dict.fromkeys(sizes, 1.0)
        if (total := sum(sizes.values())) <= 0:
            raise InputError(
                f"The {kind} series of {zone} cannot be shared: {size} of {listing(sizes)} adds up to {total:g}."
            )
        notes.append(f"Shared the {kind} series of zone {zone} by {size} over {listing(sizes)}.")
        return {name: mw / total for name, mw in sizes.items()}

    def _add_resource(self, table: Table, name: str, zone: str, size: str) -> None:
        for each in (LOADS, UNITS):
            if each.name in self._existing and (self._existing[each.name][each.key[0]] == name).any():
                raise InputError(
                    f'"{name}" is taken: it is in {each.name}, but not among the {table.name} of zone {zone}.'
                )
        # A size taken from the values would depend on which file came first.
        row: dict[str, object] = {table.key[0]: name, "bus": self._bus(zone), size: 0.0}
        self._add(table, row | ({"price": 0.0} if table is UNITS else {}))
        self._imported.notes.append(
            f"Added {name} to {table.name} at bus {row['bus']}, with {size} 0: its series gives the MW."
        )

    def _bus(self, zone: str) -> str:
        if buses := [bus for bus, home in self._zone_of.items() if home == zone]:
            return min(buses)
        if "branches" in self._existing:
            zones = sorted(set(self._zone_of.values()))
            raise InputError(
                f'The grid has no bus in zone "{zone}". Name one of its zones with --zone: {listing(zones)}.'
            )
        bus = zone
        while bus in self._zone_of:
            bus += "_bus"
        self._zone_of[bus] = zone
        self._add(BUSES, {"bus": bus, "zone": zone})
        self._imported.notes.append(f"Added the bus {bus} in the new zone {zone}.")
        return bus

    def _add(self, table: Table, row: dict[str, object]) -> None:
        frame = complete(table, {column: [value] for column, value in row.items()})
        self._imported.parts.append((table.name, Sourced.numbered(f"the added {table.name}", frame)))
