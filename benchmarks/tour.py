"""What `make demo` runs, against the same without the reserve market."""

import os
import resource
import subprocess
import sys
import tempfile

from harness import Ratio

ROUNDS = 3


def cpu_seconds(example, scratch, *options):
    """Of the run and its report, each in a fresh process, with the temporary Prefect server if there is one."""

    def used():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    folder, before = tempfile.mkdtemp(dir=scratch), used()
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "MERITFLOW_"))}
    for command in (["run", example, *options], ["report"]):
        words = [sys.executable, "-m", "meritflow", *command]
        done = subprocess.run(words, cwd=folder, env=environment | {"PREFECT_HOME": folder}, capture_output=True)
        if done.returncode:
            raise SystemExit(done.stderr.decode())
    return used() - before


def measure(scratch):
    for how, options in (("with --direct", ["--direct"]), ("as a Prefect flow", [])):
        rounds = [[cpu_seconds(name, scratch, *options) for name in ("tour", "rts-gmlc")] for _ in range(ROUNDS)]
        tour, plain = map(min, zip(*rounds, strict=True))
        yield Ratio(f"tour / rts-gmlc {how}, CPU time", tour / plain, f"{tour:.1f} s and {plain:.1f} s", at_most=1.33)
