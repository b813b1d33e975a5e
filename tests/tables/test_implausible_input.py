"""Synthetic datasets that cannot, or may not, be meant."""

import pytest

from support.studies import T0, T1, T2, cli, run_study, values, write_study

FARM = {
    "buses": "bus,zone\na,A",
    "units": "unit,bus,capacity_mw,price\nwind,a,50,0\nunsized,a,0,0\ngas,a,200,40",
    "loads": "load,bus,demand_mw\ntown,a,150",
}


def check(folder, study="", **tables):
    return cli("check", write_study(folder, study, **tables))


def series(*rows):
    return "period,resource,lead_hours,mw\n" + "\n".join(",".join(map(str, row)) for row in rows)


def market(*periods, zones=("North", "South")):
    return {
        "bids": "period,bid,zone,direction,mw,price\n" + "".join(f"{t},x,{zones[0]},up,50,20\n" for t in periods),
        "needs": "period,zone,mw\n" + "".join(f"{t},{zone},10\n" for t in periods for zone in zones[1:]),
    }


def atc(*directions, periods=(T0,)):
    rows = (f"{t},balancing,{each.replace('>', ',')},100\n" for t in periods for each in directions)
    return "period,stage,from_zone,to_zone,mw\n" + "".join(rows)


@pytest.mark.parametrize(
    ("unit", "mw", "code", "said"),
    [
        ("wind", 50, 0, None),
        ("wind", 52, 0, '"wind" by up to 4%'),
        ("wind", 101, 2, "twice"),
        ("unsized", 999, 0, None),
    ],
)
def test_availability_is_held_against_capacity(unit, mw, code, said, tmp_path):
    done = check(tmp_path, **FARM, series=series((T0, unit, 24, mw), (T0, unit, 0, mw)))
    assert done.code == code
    assert said in done.err if said else "capacity" not in done.err


@pytest.mark.parametrize(("forecast", "remarked"), [(24, False), (26, True), (14, True)])
def test_forecast_and_actual_that_differ_by_over_a_quarter_are_remarked_on(forecast, remarked, tmp_path):
    file = tmp_path / "series.csv"
    file.write_text(series((T0, "wind", 24, forecast), (T0, "wind", 0, 20), (T1, "wind", 24, 50), (T1, "town", 0, 9)))
    dataset = write_study(tmp_path / "ds", 'input.fill = "zero"', **FARM)
    remark = f"{forecast}.0 MWh at lead_hours 24 against 20.0 MWh"
    assert (remark in cli("import", "tables", file, "--into", dataset).out) == remarked
    assert (remark in cli("check", dataset).err) == remarked


def test_a_period_without_atc_is_a_hole_only_between_two_of_its_day(tmp_path):
    tables = market(T0, T1, T2)
    inside = check(tmp_path, **tables, atc=atc("North>South", periods=(T0, T2)))
    assert (inside.code, f"atc.csv: the balancing ATC has a hole of 1 period: {T1}" in inside.err) == (2, True)
    after = check(tmp_path, **tables, atc=atc("North>South", periods=(T0, T1)))
    assert (after.code, f"nothing could be traded: {T2}" in after.err) == (0, True)
    assert check(tmp_path, **market(T0, T2), atc=atc("North>South", periods=(T0, T2))).code == 0


@pytest.mark.parametrize(("minutes", "remarked"), [(15, True), (60, False)])
def test_hourly_tables_in_a_study_of_quarter_hours_are_remarked_on(minutes, remarked, tmp_path):
    done = check(tmp_path, f"period_minutes = {minutes}", **market(T0, T1))
    assert ("needs.csv: its periods are 60 minutes apart" in done.err) == remarked


@pytest.mark.parametrize(
    "table",
    [
        atc("North>Suoth", "Suoth>North"),
        atc("North>South", "Suoth>North"),
        atc("North>south"),
        atc("North>South") + f"{T1},balancing,North,Sout,5",
    ],
)
def test_a_misspelt_zone_in_atc_is_refused(table, tmp_path):
    done = check(tmp_path, **market(T0, T1), atc=table)
    assert (done.code, "atc.csv, row" in done.err, 'Did you mean "South"?' in done.err) == (2, True, True)


@pytest.mark.parametrize(("first", "via", "last"), [("North", "Mouth", "South"), ("Z1", "Z2", "Z3")])
def test_a_transit_zone_needs_no_bids(first, via, last, tmp_path):
    borders = atc(f"{first}>{via}", f"{via}>{last}", f"{last}>Z4")
    result = run_study(tmp_path, **market(T0, zones=(first, last)), atc=borders)
    assert values(result, "activations", "bid", "mw") == {"x": 10}


@pytest.mark.parametrize(("party", "cents"), [("", {"1": 40000, "load:1": -40000}), ("acme", {"acme": 0})])
def test_a_unit_and_a_load_with_one_id_are_two_parties_unless_they_name_one(party, cents, tmp_path):
    tables = {
        "buses": "bus,zone\na,A",
        "units": f"unit,bus,capacity_mw,price,party\n1,a,50,40,{party}",
        "loads": f"load,bus,demand_mw,party\n1,a,10,{party}",
    }
    paid = values(run_study(tmp_path, **tables), "statements", "party", "amount_cents")
    assert {name: amount for name, amount in paid.items() if amount} == {k: v for k, v in cents.items() if v}
