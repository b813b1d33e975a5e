"""The whole chain of `rts-gmlc` with ten times the days, with two workers, and as a Prefect flow."""

import os
import tempfile
from datetime import timedelta
from pathlib import Path

import psutil
import rts
from harness import Ratio, command_cost

from meritflow.examples import EXAMPLES

from support.servers import prefect_server

DAYS = 36


def study_of(days, scratch):
    """Its dataset holds only those days. The series are Parquet at any length, so that reading is alike."""
    frames = rts.tables(days)
    series = frames.pop("series")
    study = rts.write_study(scratch / f"{days}-days", frames, EXAMPLES["rts-gmlc"].study_file.read_text())
    series.assign(period=series["period"].dt.tz_localize("UTC")).to_parquet(study / "series.parquet", index=False)
    return study


def put_servers_last():
    """They then get only the time that the run leaves, much as if they were on another machine."""
    for server in psutil.Process().children(recursive=True):
        for thread in server.threads():
            os.setpriority(os.PRIO_PROCESS, thread.id, 19)
        if (session := Path(f"/proc/{server.pid}/autogroup")).exists() and os.getsid(server.pid) != os.getsid(0):
            session.write_text("19")  # Linux shares time out among sessions first


def measure(scratch):
    def cost(study, days, *options, **environment):
        store, last_day = tempfile.mkdtemp(dir=scratch), rts.FIRST_DAY + timedelta(days - 1)
        return command_cost("run", study, "--to", last_day, "--store", store, *options, **environment)

    def compared(short, long):
        return "; ".join(
            f"{days} days: {each.seconds:.1f} s, {each.peak_mb:.0f} MB"
            for days, each in ((DAYS, short), (10 * DAYS, long))
        )

    study = study_of(10 * DAYS, scratch)
    short, long = cost(study, DAYS, "--direct"), cost(study, 10 * DAYS, "--direct")
    yield Ratio("Ten times the days: peak memory", long.peak_mb / short.peak_mb, compared(short, long), at_most=1.3)
    short = cost(study_of(DAYS, scratch), DAYS, "--direct")
    detail = compared(short, long)
    yield Ratio("Ten times the days and data: time", long.seconds / short.seconds, detail, at_most=11)
    yield Ratio("Ten times the days and data: peak memory", long.peak_mb / short.peak_mb, detail, at_most=1.3)

    two = cost(study, 10 * DAYS, "--direct", "--workers", 2)
    detail = f"{long.seconds:.1f} s and {two.seconds:.1f} s"
    yield Ratio("One worker / two workers", long.seconds / two.seconds, detail, at_least=1.7)

    for where, prepare in (("at equal priority", lambda: None), ("at the lowest priority", put_servers_last)):
        home = Path(tempfile.mkdtemp(dir=scratch))
        with prefect_server(home / "server") as url:
            prepare()
            flow = cost(study, 10 * DAYS, PREFECT_API_URL=url, PREFECT_HOME=str(home / "client"))
        detail = f"{flow.seconds:.1f} s and {long.seconds:.1f} s"
        yield Ratio(f"With a Prefect server {where} / --direct", flow.seconds / long.seconds, detail, at_most=1.4)
