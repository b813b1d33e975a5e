"""Synthetic files whose dates can be read two ways."""

import pandas as pd
import pytest

from support.studies import cli, write_study

TENNET = (
    "Timeinterval Start Loc;Isp;Price Dispatch Up;Price Dispatch Down;Price Shortage;Price Surplus;Regulation State\n"
    "{day} 00:00;1;100;;100;100;1\n"
)
ENTSOE = "MTU (CET/CEST),Area,Actual Total Load (MW)\n{day} 00:00 - {day} 00:15,BZN|NL,5\n"
GERMAN = "Datum;Zeitzone;von;Deutschland (Positiv);Deutschland (Negativ)\n{day};UTC;12:00;5;0\n"
EMI = (
    "TradingDate,TradingPeriod,ParticipantCode,PointOfConnection,Unit,ProductType,ReserveType,ProductDescription,"
    "IsLatestYesNo,Tranche,Megawatts,DollarsPerMegawattHour\n{day},30,ACME,n,u,Reserve,FIR,Tail water,Y,1,5,1\n"
)
FORMATS = {
    "tennet": (TENNET, "regulation", "2025-05-03"),
    "entsoe-series": (ENTSOE, "series", "2025-03-05"),
    "netztransparenz": (GERMAN, "needs", "2025-03-05"),
    "nz-emi": (EMI, "reserve_offers", "2025-03-05"),
}


def imported_day(folder, name, day, order=None):
    text, table, _ = FORMATS[name]
    dataset = write_study(folder / "ds", "period_minutes = 15\n" + (f'input.date_order = "{order}"' if order else ""))
    (folder / "file.csv").write_text(text.format(day=day))
    (folder / "islands.csv").write_text("node,island\nn,NI\n")
    options = ["--islands", folder / "islands.csv"] * (name == "nz-emi")
    done = cli("import", name, folder / "file.csv", "--into", dataset, *options)
    assert done.code == 0, done.err
    first = pd.Timestamp(pd.read_csv(dataset / f"{table}.csv")["period"][0])
    return f"{first.tz_convert('Europe/Berlin'):%Y-%m-%d}", done.out


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(("order", "day"), [("day_first", "2025-03-05"), ("month_first", "2025-05-03")])
def test_the_studys_date_order_beats_the_formats_habit(name, order, day, tmp_path):
    found, said = imported_day(tmp_path, name, "05/03/2025", order)
    assert (found, "order is assumed" in said) == (day, False)


@pytest.mark.parametrize("name", FORMATS)
def test_an_order_that_is_only_assumed_is_named(name, tmp_path):
    found, said = imported_day(tmp_path, name, "05/03/2025")
    assert found == FORMATS[name][2]
    assert f"first, as {found}. That order is assumed" in said


def test_dates_that_rule_out_the_studys_order_say_so(tmp_path):
    found, said = imported_day(tmp_path, "tennet", "25/03/2025", "month_first")
    assert (found, 'rule out input.date_order = "month_first"' in said) == ("2025-03-25", True)
