"""Names for the Energy Identification Codes (EIC) of European bidding zones and control areas."""

from collections.abc import Iterable

from meritflow.errors import listing

ZONE_NAMES = {
    "10YAL-KESH-----5": "AL",
    "10YAT-APG------L": "AT",
    "10YBA-JPCC-----D": "BA",
    "10YBE----------2": "BE",
    "10YCA-BULGARIA-R": "BG",
    "10YCH-SWISSGRIDZ": "CH",
    "10YCY-1001A0003J": "CY",
    "10YCZ-CEPS-----N": "CZ",
    "10Y1001A1001A83F": "DE",
    "10YDE-VE-------2": "DE_50HZ",
    "10YDE-RWENET---I": "DE_AMPRION",
    "10Y1001A1001A63L": "DE_AT_LU",
    "10Y1001A1001A82H": "DE_LU",
    "10YDE-EON------1": "DE_TENNET",
    "10YDE-ENBW-----N": "DE_TRANSNET",
    "10Y1001A1001A65H": "DK",
    "10Y1001A1001A796": "DK_ENERGINET",
    "10YDK-1--------W": "DK1",
    "10YDK-2--------M": "DK2",
    "10Y1001A1001A39I": "EE",
    "10YES-REE------0": "ES",
    "10YFI-1--------U": "FI",
    "10YFR-RTE------C": "FR",
    "10YGB----------A": "GB",
    "10YGR-HTSO-----Y": "GR",
    "10YHR-HEP------M": "HR",
    "10YHU-MAVIR----U": "HU",
    "10YIE-1001A00010": "IE",
    "10Y1001A1001A59C": "IE_SEM",
    "10YIT-GRTN-----B": "IT",
    "10Y1001C--00096J": "IT_CALA",
    "10Y1001A1001A70O": "IT_CNOR",
    "10Y1001A1001A71M": "IT_CSUD",
    "10Y1001A1001A73I": "IT_NORD",
    "10Y1001A1001A74G": "IT_SARD",
    "10Y1001A1001A75E": "IT_SICI",
    "10Y1001A1001A788": "IT_SUD",
    "10YLT-1001A0008Q": "LT",
    "10YLU-CEGEDEL-NQ": "LU",
    "10YLV-1001A00074": "LV",
    "10Y1001A1001A990": "MD",
    "10YCS-CG-TSO---S": "ME",
    "10YMK-MEPSO----8": "MK",
    "10Y1001A1001A93C": "MT",
    "10Y1001A1001A016": "NIE",
    "10YNL----------L": "NL",
    "10YNO-0--------C": "NO",
    "10YNO-1--------2": "NO1",
    "10YNO-2--------T": "NO2",
    "10YNO-3--------J": "NO3",
    "10YNO-4--------9": "NO4",
    "10Y1001A1001A48H": "NO5",
    "10YPL-AREA-----S": "PL",
    "10YPT-REN------W": "PT",
    "10YRO-TEL------P": "RO",
    "10YCS-SERBIATSOV": "RS",
    "10YSE-1--------K": "SE",
    "10Y1001A1001A44P": "SE1",
    "10Y1001A1001A45N": "SE2",
    "10Y1001A1001A46L": "SE3",
    "10Y1001A1001A47J": "SE4",
    "10YSI-ELES-----O": "SI",
    "10YSK-SEPS-----K": "SK",
    "10YTR-TEIAS----W": "TR",
    "10Y1001C--00003F": "UA",
    "10Y1001C--00100H": "XK",
    "22Y201903144---9": "ALBE",
    "22Y201903145---4": "ALDE",
}
PLATFORM_NAMES = {
    "DE_50Hertz": "DE_50HZ",
    "DE_Amprion": "DE_AMPRION",
    "DE_TenneT_GER": "DE_TENNET",
    "DE_TransnetBW": "DE_TRANSNET",
    "IT_Calabria": "IT_CALA",
    "IT_Centre_North": "IT_CNOR",
    "IT_Centre_South": "IT_CSUD",
    "IT_North": "IT_NORD",
    "IT_Sardinia": "IT_SARD",
    "IT_Sicily": "IT_SICI",
    "IT_South": "IT_SUD",
}
"""The Transparency Platform's exports spell these out."""


def zone_name(code: str) -> str:
    """An unknown code stays as it is."""
    return ZONE_NAMES.get(code.strip().upper(), code.strip())


def unknown_area_notes(zones: Iterable[str]) -> list[str]:
    """`zones` are results of `zone_name`."""
    unknown = sorted(set(zones) - set(ZONE_NAMES.values()))
    return [f"No zone name is known for {listing(unknown)}: kept as written."] if unknown else []
