import pandas as pd
import pytest

from support.studies import cli


@pytest.fixture
def layout(tmp_path):
    """A synthetic two-bus system in the RTS-GMLC layout, with one day of series."""
    source, series = tmp_path / "rts" / "SourceData", tmp_path / "rts" / "timeseries_data_files" / "LOAD"
    source.mkdir(parents=True)
    series.mkdir(parents=True)
    (source / "bus.csv").write_text("Bus ID,Area,MW Load\n1,1,10\n2,1,30\n")
    (source / "branch.csv").write_text(
        "UID,From Bus,To Bus,X,Cont Rating,LTE Rating,STE Rating,Tr Ratio\nT,1,2,0.1,100,120,140,1.05\n"
    )
    (source / "gen.csv").write_text(
        "GEN UID,Bus ID,Unit Type,PMax MW,HR_avg_0,Fuel Price $/MMBTU,VOM\n"
        "ct,1,CT,500,10000,4,2\nwind,2,WIND,50,NA,0,0\nbattery,2,STORAGE,50,0,0,0\n"
    )
    pointers = "Simulation,Category,Object,Parameter,Scaling Factor,Data File\n"
    for name, count in (("DAY_AHEAD", 24), ("REAL_TIME", 288)):
        pointers += f"{name},Area,1,MW Load,1,../timeseries_data_files/Load/{name}.csv\n"
        rows = "".join(f"2020,1,1,{period},{4 * period}\n" for period in range(1, count + 1))
        (series / f"{name}.csv").write_text("Year,Month,Day,Period,1\n" + rows)
    (source / "timeseries_pointers.csv").write_text(pointers)
    return source.parent


def first_values(folder, lead):
    series = pd.read_csv(folder / "series.csv").query("resource == 'load_1' and lead_hours == @lead")
    return series["mw"].tolist()[:2]


def test_five_minute_actuals_are_averaged_and_area_load_is_shared(layout, tmp_path):
    assert cli("import", "rts-gmlc", layout, "--into", tmp_path / "data").code == 0
    assert (first_values(tmp_path / "data", 24), first_values(tmp_path / "data", 0)) == ([1, 2], [6.5, 18.5])
    assert pd.read_csv(tmp_path / "data" / "units.csv").set_index("unit")["price"].to_dict() == {"ct": 42, "wind": 0}
    assert pd.read_csv(tmp_path / "data" / "branches.csv")["reactance_pu"][0] == pytest.approx(0.105)
    assert cli("run", tmp_path / "data", "--direct", "--store", tmp_path / "store").code == 0


def test_the_period_of_an_existing_study_is_followed(layout, tmp_path):
    (tmp_path / "study.toml").write_text("period_minutes = 15")
    cli("import", "rts-gmlc", layout, "--into", tmp_path)
    assert (first_values(tmp_path, 24), first_values(tmp_path, 0)) == ([1, 1], [2, 5])


def test_importing_twice_changes_nothing(layout, tmp_path):
    def state():
        return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in (tmp_path / "data").iterdir()}

    cli("import", "rts-gmlc", layout, "--into", tmp_path / "data")
    before = state()
    assert "had them already" in cli("import", "rts-gmlc", layout, "--into", tmp_path / "data").out
    assert state() == before


def test_a_hole_is_reported_by_import_and_refused_by_run(layout, tmp_path):
    file = layout / "timeseries_data_files" / "LOAD" / "DAY_AHEAD.csv"
    file.write_text(file.read_text().replace("2020,1,1,3,12\n", ""))
    imported = cli("import", "rts-gmlc", layout, "--into", tmp_path / "data")
    hole = '"load_1" at lead_hours 24 has a hole of 1 period: 2020-01-01T02:00:00Z.'
    assert (imported.code, hole in imported.out) == (0, True)
    checked = cli("check", tmp_path / "data")
    assert (checked.code, hole in checked.err) == (2, True)


def test_a_folder_in_another_layout_is_refused_and_nothing_is_made(tmp_path):
    done = cli("import", "rts-gmlc", tmp_path, "--into", tmp_path / "data")
    assert (done.code, "SourceData/bus.csv" in done.err, (tmp_path / "data").exists()) == (2, True, False)
