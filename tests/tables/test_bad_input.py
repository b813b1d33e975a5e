import pytest

from support.studies import T0, cli, copy_case, write_study


def edit(case, file, old, new):
    text = (case / file).read_text()
    assert old in text
    (case / file).write_text(text.replace(old, new, 1))


def test_all_problems_are_listed_at_once_and_nothing_is_stored(tmp_path):
    case = copy_case("ring-domain", tmp_path)
    edit(case, "units.csv", "g1,b1,", "g1,b 1,")
    edit(case, "loads.csv", "d9,b9,0", "d9,b9,0\nd3,b4,1")
    edit(case, "branches.csv", "l10,b8,b9,0.096,111,131\n", "")
    edit(case, "series.csv", "2024-05-06T00:00:00Z,d1,24,82.9\n", "")
    edit(case, "study.toml", "threshold", "treshold")
    done = cli("run", case, "--store", tmp_path / "store")
    assert done.code == 2
    assert done.err.splitlines() == [
        'study.toml: "domain.treshold" is not a setting. Did you mean "domain.threshold"?',
        'loads.csv, row 12, column load: load "d3" is already in row 5.',
        'units.csv, row 3, column bus: "b 1" is not a bus in buses.csv. Did you mean "b1"?',
        "branches.csv: the grid is split into 2 parts. No closed branch joins these buses to the rest: b9.",
        'series.csv: "d1" at lead_hours 24 has a hole of 1 period: 2024-05-06T00:00:00Z.',
        "The setting input.fill can fill holes in series.",
    ]
    assert not (tmp_path / "store").exists()


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("units.csv", "300,20", "much,20", 'units.csv, row 2, column capacity_mw: "much" is not a number.'),
        ("units.csv", "300,20", "nan,20", 'row 2, column capacity_mw: "nan" is not a number.'),
        ("units.csv", "300,20", "inf,20", 'row 2, column capacity_mw: "inf" is too large'),
        ("units.csv", "300,20", ",20", "units.csv, row 2, column capacity_mw: the cell is empty."),
        ("units.csv", "300,20", "-300,20", "row 2, column min_mw: 0 is above the capacity of -300."),
        ("units.csv", "27.5,true", "27,5,true", "units.csv, row 4: more cells than the header has names."),
        ("units.csv", "20,true", "20,maybe", 'row 2, column flexible: "maybe" is not true or false.'),
        ("units.csv", "20,true", '20,"true', "units.csv, row 2: a quotation mark is never closed."),
        ("units.csv", "G1,", ",", "units.csv, row 2, column unit: the cell is empty."),
        ("units.csv", "G1,", "market,", "name of the clearing account"),
        ("units.csv", ",price,", ",prize,", 'units.csv: the column price is missing. Is it "prize"?'),
        ("branches.csv", "rating_mw", "rating", '"rating" is not a column. Did you mean "rating_mw"?'),
        ("buses.csv", "1,N", "1,", "buses.csv, row 2, column zone: the cell is empty."),
        ("atc.csv", "N,S1,150", "N,S 1,150", '"S 1" is not a zone in buses.csv. Did you mean "S1"?'),
        ("atc.csv", "N,S1,150", "N,S1,-1", 'atc.csv, row 2, column mw: "-1" is below 0.'),
        ("atc.csv", "day_ahead", "intraday", '"intraday" is not one of day_ahead, balancing.'),
        ("series.csv", "L3,24", "L33,24", 'row 2, column resource: "L33" is not a unit or a load.'),
        ("series.csv", T0, "2024-01-01T00:20:00Z", "series.csv"),
        ("series.csv", T0, "2024-02-30T00:00:00Z", 'row 2, column period: "2024-02-30T00:00:00Z" is not a date'),
        ("atc.csv", T0, "2024-01-01T00:20:00Z", "does not start a period of 60 minutes"),
        ("study.toml", '"UTC"', '"Europe/Brusels"', 'Did you mean "Europe/Brussels"?'),
        ("study.toml", '"none"', '"some"', "grid.contingencies = 'some' should be 'all' or 'none'."),
        ("study.toml", "= 1000", "= 1000,5", "study.toml is not valid TOML"),
        ("study.toml", "= 60", "= 45", "period_minutes = 45 must divide 60"),
        ("study.toml", "[grid]", "until = 'balance'\n[grid]", 'Did you mean "balancing"?'),
        ("study.toml", "[grid]", "[scenarios.a]\ntimezone = 'UTC'\n[grid]", "belongs to the whole study"),
        ("study.toml", '"."', '"elsewhere"', "does not exist"),
    ],
)
def test_a_wrong_cell_or_setting_is_named_with_its_cause(file, old, new, message, tmp_path):
    case = copy_case("chao-peck", tmp_path)
    edit(case, file, old, new)
    done = cli("check", case)
    assert done.code == 2
    assert message in done.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--from", "2030-01-01"], "the data covers 2024-01-01 to 2024-01-01"),
        (["--to", "yesterday"], '"yesterday" is not a day'),
        (["--set", "domain.frm"], "expected KEY=VALUE"),
        (["--set", "gsk=flat"], 'Did you mean "domain.gsk"?'),
        (["--set", "domain.frm=2"], "--set: domain.frm = 2 should be less than 1."),
    ],
)
def test_a_wrong_option_is_bad_input(arguments, message, tmp_path):
    done = cli("run", copy_case("chao-peck", tmp_path), "--store", tmp_path / "store", *arguments)
    assert (done.code, message in done.err) == (2, True), done.err


def test_a_hole_in_a_forecast_that_no_stage_sees_does_not_matter(tmp_path):
    case = copy_case("ring-domain", tmp_path)
    edit(case, "series.csv", "2024-05-06T00:00:00Z,d1,0,82.9\n", "")
    assert (cli("check", case, "--until", "day_ahead").code, cli("check", case).code) == (0, 2)


def test_two_bids_with_one_id_name_both_rows(tmp_path):
    case = copy_case("chao-peck", tmp_path)
    (case / "bids.csv").write_text(f"period,bid,zone,direction,mw,price\n{T0},a,N,up,1,1\n\n{T0},a,N,up,2,2\n")
    assert f'bids.csv, row 4, column bid: period {T0}, bid "a" is already in row 2.' in cli("check", case).err


@pytest.mark.parametrize("name", ["units.xls", "unit.csv"])
def test_an_ignored_file_is_named_beside_the_problems_that_it_causes(name, tmp_path):
    case = copy_case("ring-domain", tmp_path)
    (case / "units.csv").rename(case / name)
    done = cli("check", case)
    assert (done.code, done.err.splitlines()[-1].startswith(f"Ignored {name}: ")) == (2, True)


def test_a_wrong_time_zone_is_not_blamed_on_the_data(tmp_path):
    series = "period,resource,lead_hours,mw\n2024-03-31 01:00,L3,24,1\n2024-03-31 03:00,L3,24,1"
    case = write_study(copy_case("chao-peck", tmp_path), 'timezone = "Europe/Brusels"', series=series)
    (problem,) = cli("check", case).err.splitlines()
    assert problem.startswith("study.toml: timezone = ")


def test_scenario_in_the_singular_suggests_the_plural(tmp_path):
    case = write_study(copy_case("chao-peck", tmp_path), '[scenario.alone]\nbalancing.cross_zonal = "none"')
    assert cli("check", case).err.endswith('Did you mean "[scenarios.alone]"?\n')
