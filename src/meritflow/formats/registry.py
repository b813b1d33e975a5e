"""The outside formats that `import` reads. To add one, write its reader and list it here."""

from collections.abc import Callable
from dataclasses import dataclass

from meritflow.errors import InputError, did_you_mean
from meritflow.formats.common.imported import Imported, Request
from meritflow.formats.dataset.own_tables import read_own_tables
from meritflow.formats.entsoe.bids import read_entsoe_bids
from meritflow.formats.entsoe.domain import read_entsoe_domain
from meritflow.formats.entsoe.series import read_entsoe_series
from meritflow.formats.jao.reader import read_jao_domain
from meritflow.formats.matpower.reader import read_matpower
from meritflow.formats.netztransparenz import read_netztransparenz
from meritflow.formats.nz.emi import read_emi
from meritflow.formats.nz.wits import read_wits
from meritflow.formats.omie.reader import read_omie
from meritflow.formats.parsing.sources import VERSION
from meritflow.formats.regelleistung.reader import read_regelleistung
from meritflow.formats.rts_gmlc import read_rts_gmlc
from meritflow.formats.tennet.reader import read_tennet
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


_EUROPE = Frame(timezone="Europe/Brussels", period_minutes=15)
_EUROPE_HOURLY = Frame(timezone="Europe/Brussels")
_NETHERLANDS = Frame(timezone="Europe/Amsterdam", period_minutes=15)
_GERMANY = Frame(timezone="Europe/Berlin", period_minutes=15)
_IBERIA = Frame(timezone="Europe/Madrid")
_NEW_ZEALAND = Frame(timezone="Pacific/Auckland", period_minutes=30, currency="NZD")

FORMATS = {
    each.name: each
    for each in (
        Format("tables", read_own_tables, (".csv", ".txt", ".tsv", ".xlsx", ".parquet"), Frame()),
        Format("rts-gmlc", read_rts_gmlc, (), Frame(currency="USD")),
        Format("matpower", read_matpower, (".m",), Frame(currency="USD"), ("zones",)),
        Format("entsoe-bids", read_entsoe_bids, (".xml",), _EUROPE, ("zone", "process")),
        Format("entsoe-domain", read_entsoe_domain, (".xml",), _EUROPE_HOURLY),
        Format("jao-domain", read_jao_domain, (".csv", ".json", ".xlsx"), _EUROPE_HOURLY, ("all_rows",)),
        Format("tennet", read_tennet, (".csv", ".txt", ".json", ".xlsx"), _NETHERLANDS, ("zone", "outcomes")),
        Format("entsoe-series", read_entsoe_series, (".csv", ".xml", ".xlsx"), _EUROPE, ("zone", "share")),
        Format("regelleistung", read_regelleistung, (".xlsx", ".csv"), _GERMANY, ("zone", "outcomes")),
        Format("netztransparenz", read_netztransparenz, (".csv", ".xlsx"), _GERMANY, ("zone", "outcomes")),
        Format("omie", read_omie, (VERSION,), _IBERIA),
        Format("nz-wits", read_wits, (".csv",), _NEW_ZEALAND, ("islands",)),
        Format("nz-emi", read_emi, (".csv",), _NEW_ZEALAND, ("islands",)),
    )
}


def find_format(name: str) -> Format:
    if name.lower() not in FORMATS:
        raise InputError(f'"{name}" is not a format.{did_you_mean(name, FORMATS)} Known: {", ".join(FORMATS)}.')
    return FORMATS[name.lower()]
