"""Lists the public names. At a release, run it to rewrite names.txt: python tests/released/names.py"""

import inspect
from pathlib import Path

from typer.main import get_command

import meritflow
from meritflow.cli import app
from meritflow.examples import EXAMPLES
from meritflow.flows import scheduled
from meritflow.settings import Frame, Section, Settings
from meritflow.tables.derived import DERIVED_TABLES
from meritflow.tables.inputs import INPUT_TABLES
from meritflow.tables.results import RESULT_TABLES

LIST = Path(__file__).with_name("names.txt")


def signature(name, function):
    """A line for each parameter, so that a new optional one changes no line and a new required one does."""
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    yield f"python {name}({', '.join(each.name for each in parameters if each.default is each.empty)})"
    for position, each in enumerate(parameters):
        place = "keyword" if each.kind is each.KEYWORD_ONLY else f"argument {position}"
        yield f"python {name} {place} {each.replace(annotation=each.empty)}"


def python_names():
    for name in meritflow.__all__:
        value = getattr(meritflow, name)
        yield from signature(name, value) if inspect.isfunction(value) else [f"python {name}"]
        for member, inner in vars(value).items() if inspect.isclass(value) else ():
            if not member.startswith("_"):
                full = f"{name}.{member}"
                yield from signature(full, inner) if inspect.isfunction(inner) else [f"python {full}"]
    for name in ("ingest", "backtest", "report"):
        yield from signature(f"flows.scheduled.{name}", getattr(scheduled, name).fn)


def command_names(command, path):
    yield f"command {path}"
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    yield from (f"command {path} argument {position} {each.name}" for position, each in enumerate(arguments))
    yield from (f"command {path} {flag}" for each in command.params if each not in arguments for flag in each.opts)
    for name, inner in getattr(command, "commands", {}).items():
        yield from command_names(inner, f"{path} {name}")


def setting_names(section, prefix=""):
    for name, field in section.model_fields.items():
        if isinstance(field.default, Section):
            yield from setting_names(type(field.default), f"{prefix}{name}.")
        else:
            yield f"setting {prefix}{name}"


def column_names(kind, tables):
    for table in tables:
        for column in (*table.columns, *filter(None, [table.family])):
            yield f"{kind} {table.name}.{column.name} {column.kind.value}"


def public_names():
    return {
        *python_names(),
        *command_names(get_command(app), "meritflow"),
        *(f"example {name}" for name in EXAMPLES),
        *setting_names(Frame),
        *setting_names(Settings),
        *column_names("input", INPUT_TABLES.values()),
        *column_names("result", [*RESULT_TABLES.values(), *(each.table for each in DERIVED_TABLES.values())]),
    }


if __name__ == "__main__":
    LIST.write_text("".join(f"{name}\n" for name in sorted(public_names())), encoding="utf-8")
