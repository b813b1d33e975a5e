"""The command line. Commands import what they need when they run, so that each starts quickly."""

import io
import os
import sys

import typer

from meritflow.cli import audit, report, results, studies
from meritflow.errors import InputError, MeritflowError
from meritflow.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(studies.run)
app.command()(studies.check)
app.command()(studies.init)
app.command("import")(studies.import_)
app.command()(results.runs)
app.command()(results.show)
app.command()(results.query)
app.command()(report.report)
app.command()(audit.changes)
app.command()(audit.verify)
app.command()(audit.reproduce)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"meritflow {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: bool = typer.Option(False, "--version", callback=_print_version, help="Print the version."),
) -> None:
    """Backtest electricity balancing and reserve markets. Try: meritflow run tour"""


def main() -> None:
    """Exits with 0 when done, 1 on failure and 2 on bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal may lack the letters of a name
    try:
        app()
    except MeritflowError as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(f"{error.filename}: {error.strerror}." if error.filename else error, file=sys.stderr)
        sys.exit(1)
