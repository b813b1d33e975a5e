import pytest

from support.studies import cli, run, values, write_study

TOWN = {
    "buses": "bus,zone\nb,A",
    "units": "unit,bus,capacity_mw,price\ng,b,999,1",
    "loads": "load,bus,demand_mw\nd,b,0",
}


def study(folder, mw_by_time, settings=""):
    series = "period,resource,lead_hours,mw\n" + "".join(
        f"2024-01-01T{time}Z,d,24,{mw}\n" for time, mw in mw_by_time.items()
    )
    return write_study(folder / "study", f'until = "day_ahead"\n{settings}', series=series, **TOWN)


def test_finer_values_are_averaged(tmp_path):
    folder = study(tmp_path, {"00:00": 10, "00:30": 20, "01:00": 40, "01:30": 80})
    assert "averaged 1 finer series" in cli("check", folder).err
    assert run(folder, tmp_path).table("dispatch")["mw"].tolist() == [15, 60]


def test_a_period_that_lacks_one_of_its_values_is_a_hole(tmp_path):
    done = cli("check", study(tmp_path, {"00:00": 10, "00:30": 20, "01:00": 40}))
    assert (done.code, "hole of 1 period: 2024-01-01T01:00:00Z" in done.err) == (2, True)


@pytest.mark.parametrize(("method", "filled"), [("previous", [10, 10]), ("linear", [20, 30]), ("zero", [0, 0])])
def test_holes_are_filled_only_when_asked_and_fills_are_reported(method, filled, tmp_path):
    folder = study(tmp_path, {"00:00": 10, "01:00": "", "03:00": 40})
    assert cli("check", folder).code == 2
    assert (
        f'Filled by {method}: "d" at lead_hours 24, 2 periods'
        in cli("check", folder, "--set", f"input.fill={method}").err
    )
    result = run(folder, tmp_path, settings={"input.fill": method})
    assert result.table("dispatch")["mw"].tolist() == [10, *filled, 40]
    assert list(values(result, "notices", "period", "kind").values()) == ["filled"] * 2
    assert cli("reproduce", "--store", tmp_path / "store").code == 0


def test_a_hole_with_nothing_before_it_is_still_refused(tmp_path):
    assert cli("check", study(tmp_path, {"00:00": "", "01:00": 5}, 'input.fill = "previous"')).code == 2
