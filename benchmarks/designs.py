"""Each balancing design against `zonal` on RTS-GMLC, and what cuts made beforehand do for Benders."""

import rts
from harness import Ratio, run_afresh, timed

DAYS = 2
STUDY = "forecasts = {load_error = 0.054, error_ratios = {2 = 0.5, 1 = 0.3}}\n"


def measure(scratch):
    study = rts.write_study(scratch / "rts", rts.tables(DAYS), STUDY)

    def run(method, **settings):
        chosen = {f"balancing.{name}": value for name, value in {"method": method, **settings}.items()}
        seconds, result = timed(lambda: run_afresh(study, scratch, settings=chosen))
        return seconds / (24 * DAYS) * 1e3, result

    zonal_ms = min(run("zonal")[0] for _ in range(2))
    for method in ("filtered", "hierarchical", "benders", "benders_two_step", "nodal"):
        ms, _ = run(method)
        yield Ratio(
            f"{method} / zonal, a whole run", ms / zonal_ms, f"{ms:.0f} ms and {zonal_ms:.0f} ms a period", at_most=10
        )

    cold = run("benders")[1].table("benders_iterations")
    optimum = cold.groupby("period")["upper_bound"].min()
    for points in (2, 3, 5, 9):
        warm = run("benders", cut_points=points)[1].table("benders_iterations")
        once = run("benders_two_step", cut_points=points)[1].table("benders_iterations").set_index("period")
        cuts, gap = once["optimality_cuts"] + once["feasibility_cuts"], once["upper_bound"] - once["lower_bound"]
        detail = (
            f"{cuts.mean():.0f} cuts; {len(warm) / len(optimum):.1f} iterations against "
            f"{len(cold) / len(optimum):.1f}. Two steps: the lower bound is "
            f"{(optimum - once['lower_bound']).mean():.1f} short, and the gap is {gap.mean():.1f} "
            f"where there is an upper bound, in {gap.notna().mean():.0%} of periods"
        )
        yield Ratio(f"Benders' iterations with {points} points a border / with none", len(warm) / len(cold), detail)
