"""46,082 synthetic reserve problems, against building and solving the paper's Pyomo models for each."""

from harness import Ratio, require_equal, run_afresh, timed

from meritflow.examples.synthetic_reserves import PAPER_PROBLEMS, synthetic_reserves
from meritflow.formats.dataset.folder import write_tables
from meritflow.settings import Frame

from support.dunn_models import by_the_paper

SAMPLE = 500
STUDY = 'timezone = "Pacific/Auckland"\nperiod_minutes = 30\nreserves.sweep_mw = []\n'


def measure(scratch):
    tables = synthetic_reserves(Frame(timezone="Pacific/Auckland"), PAPER_PROBLEMS)
    write_tables(scratch, tables, {})
    (scratch / "study.toml").write_text(STUDY)
    ours, run = timed(lambda: run_afresh(scratch, scratch))
    results = run.table("reserve_results")
    results["period"] = results["period"].dt.tz_localize(None)

    sample = results[results["status"] != "short"].sample(SAMPLE, random_state=1).set_index(["period", "market"])
    offers = tables["reserve_offers"].set_index(["period", "market"]).sort_index()[["mw", "price", "interruptible"]]
    problems = [(list(offers.loc[key].itertuples(index=False)), mw) for key, mw in sample["required_mw"].items()]
    by_the_paper(*problems[0])  # the first call pays for imports
    theirs, solved = timed(lambda: [by_the_paper(*problem) for problem in problems])
    for paper, payments in zip(solved, sample["constrained_payments"], strict=True):
        require_equal("A problem's payments", payments, paper.payments / 2, 1e-4)

    ours, theirs = ours / len(results), theirs / SAMPLE
    detail = f"Pyomo {theirs * 1e3:.1f} ms, meritflow {ours * 1e3:.2f} ms a problem, of {len(results):,}"
    yield Ratio("Pyomo models / reserves, reading and storing included", theirs / ours, detail, at_least=20)
