"""The real system. Reference costs come from a separate LP, and from PyPSA for the single rating."""

import numpy as np
import pandas as pd
import pytest

from meritflow.examples import EXAMPLES
from meritflow.examples.rts import with_switches
from meritflow.flows.prepare import prepare
from meritflow.formats.dataset.folder import write_tables
from meritflow.settings import Frame
from meritflow.tasks.dag.day_data import DayData

from support.invariants import check_invariants
from support.studies import run, values, write_study

pytestmark = pytest.mark.xdist_group("rts")

TEN_LINES = ["A31-1", "A31-2", "A32-1", "A32-2", "AB3", "C1", "C14", "C15", "C31-1", "C31-2"]


@pytest.fixture(scope="module")
def six_days():
    tables = dict(EXAMPLES["rts-gmlc"].make_tables(Frame()))
    return tables | {"series": tables["series"].query("period < '2020-01-07'")}


@pytest.mark.parametrize(
    ("contingencies", "one_rating", "cost"),
    [("none", False, 4_614_150.44), ("all", False, 5_195_406.13), ("all", True, 5_794_663.71)],
)
def test_base_case_costs_match_the_references_to_the_cent(contingencies, one_rating, cost, six_days, tmp_path):
    tables = dict(six_days)
    if one_rating:
        rating = tables["branches"]["rating_mw"]
        tables["branches"] = tables["branches"].assign(curative_rating_mw=rating, emergency_rating_mw=rating)
    write_tables(tmp_path / "rts", tables, {})
    result = run(
        write_study(
            tmp_path / "rts", f'until = "base_case"\ngrid.contingencies = "{contingencies}"\ngrid.links = false'
        ),
        tmp_path,
    )
    assert result.table("base_cases")["cost"].sum() == pytest.approx(cost, abs=0.005)
    assert set(result.table("notices")["subject"]) == ({"B11", "C11"} if contingencies == "all" else set())


@pytest.mark.parametrize(("lines", "links", "cost"), [((), "true", 5_132_011.50), (TEN_LINES, "false", 5_066_902.75)])
def test_the_hvdc_link_and_ten_switchable_lines_give_their_reference_costs(lines, links, cost, six_days, tmp_path):
    write_tables(tmp_path / "rts", with_switches(six_days, lines, {}), {})
    study = write_study(tmp_path / "rts", f'until = "base_case"\ngrid.links = {links}\nswitching.max_curative = 0')
    assert run(study, tmp_path).table("base_cases")[["cost", "bound"]].sum().tolist() == pytest.approx(
        [cost] * 2, abs=0.02
    )


def test_the_example_is_secure_and_balanced_in_all_144_hours(six_days, tmp_path):
    result = run("rts-gmlc", tmp_path)
    assert values(result, "welfare", "scenario", "regret").keys() == {"current", "proposed"}
    assert len(result.table("welfare")) == 2 * 144
    check_invariants(result, six_days, utility=200)


def test_the_examples_synthetic_load_error_is_the_papers_in_every_zone():
    backtest = prepare("rts-gmlc", {})
    settings, by_lead = backtest.study.scenarios["current"].forecasts, {24: [], 2: [], 1: [], 0: []}
    for day in backtest.dataset.days:
        data = DayData(backtest.job(day).day)
        for lead, days in by_lead.items():
            days.append(data.system.by_zone(data.system.load_zone, data.forecast(lead, settings).demand_mw))
    zonal = {lead: pd.DataFrame(np.vstack(days)) for lead, days in by_lead.items()}
    for lead, share in ((24, 1), (2, 0.5), (1, 0.3)):
        error = np.sqrt(((zonal[lead] - zonal[0]) ** 2).mean()) / zonal[0].mean()
        assert error.tolist() == pytest.approx([0.054 * share] * 3, rel=1e-3)
