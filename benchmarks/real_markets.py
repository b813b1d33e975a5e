"""Replays of real markets, against the time and memory that an analyst has for them. Needs the publishers' files."""

import sys

from harness import Ratio, command_cost, timed
from history.test_italy import STUDY, italian_tables

from meritflow.flows.prepare import prepare
from meritflow.tasks.day import compute_day

from support.studies import ROOT, write_study

HISTORY = ROOT.parent / "shared" / "history"


def replay(scratch, name, folder):
    costs = (
        command_cost("import", name, HISTORY / folder, "--into", scratch / folder),
        command_cost("run", scratch / folder, "--direct", "--store", scratch / "store"),
    )
    detail = "; ".join(
        f"{step}: {c.seconds:.1f} s, {c.peak_mb:.0f} MB" for step, c in zip(("import", "run"), costs, strict=True)
    )
    return sum(each.seconds for each in costs), max(each.peak_mb for each in costs), detail


def measure(scratch):
    if not HISTORY.exists():
        print(f"real_markets is skipped: there is no {HISTORY}.", file=sys.stderr)
        return
    seconds, peak_mb, detail = replay(scratch, "regelleistung", "afrr-capacity")
    yield Ratio("a month of aFRR capacity, import and run / a minute", seconds / 60, detail, at_most=1)
    yield Ratio("its peak memory / 1.5 GB", peak_mb / 1500, detail, at_most=1)
    seconds, _, detail = replay(scratch, "omie", "omie")
    yield Ratio("an Iberian day, import and run / two minutes", seconds / 120, detail, at_most=1)
    italy = prepare(write_study(scratch / "italy", STUDY, **italian_tables(HISTORY / "gme")), {})
    slowest = max(timed(lambda day=day: compute_day(italy.job(day)))[0] for day in italy.days)
    yield Ratio("the slowest Italian day / a second", slowest, f"of {len(italy.days)} days", at_most=1)
