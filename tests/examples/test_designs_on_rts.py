"""A day on which HiGHS's dual simplex alone cannot prove one of Benders' subproblems infeasible."""

from support.studies import run, values


def test_every_design_finishes_and_nodal_beats_zonal(tmp_path):
    result = run("rts-gmlc-designs", tmp_path, first_day="2020-01-03", last_day="2020-01-03")
    regret = values(result, "welfare", "scenario", "regret")
    assert len(regret) == 8
    assert 0 < regret["nodal"] < regret["zonal"]
