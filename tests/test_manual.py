"""The manual's commands and Python snippets work.

Each command is parsed as it is written. Unless it needs a server or the reader's own files it is then run, in a
folder whose store has two runs, with a one-hour example in place of the large ones.
"""

import re
import shlex
import shutil

import pytest
from typer.main import get_command

import meritflow
from meritflow.cli import app
from meritflow.examples import EXAMPLES
from meritflow.formats.registry import FORMATS
from meritflow.reports import charts, parts, source
from meritflow.storage.reader import open_reader

from support.studies import ROOT, cli

PAGES = {path.name: path.read_text(encoding="utf-8") for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
LARGE = re.compile(r"(?<![\w-])(rts-gmlc[\w-]*|reserves-full|(?<=run )(?:reserves|tour))(?![\w-])")
NEEDS_MORE = re.compile(
    r"^meritflow import |^meritflow run (afrr|fcr|dutch|german|iberia|italy)$"
    r"|://|--dask|--database|\.\.\.| [A-Z]{2,}( |$)(?!.*[\"']$)"
)
COMMANDS = get_command(app).commands


def blocks(language):
    return [(page, code) for page, text in PAGES.items() for kind, code in FENCE.findall(text) if kind == language]


def scripts():
    """The commands of each shell block, and each command in the prose on its own."""
    for page, code in blocks("sh"):
        if lines := re.findall(r'^meritflow (?:"[^"]*"|[^"\n])*', code.replace("\\\n", " "), re.MULTILINE):
            yield pytest.param(lines, id=f"{page}: {lines[0][:40]}")
    for page, text in PAGES.items():
        for span in dict.fromkeys(re.findall(r"`(meritflow\s[^`]+)`", FENCE.sub("", text))):
            yield pytest.param([" ".join(span.split())], id=f"{page}: {span[:40]}")


def shrunk(text):
    assert set(LARGE.findall(text)) <= set(EXAMPLES)
    return re.sub(r"\b2020-\d\d-\d\d\b", "2024-01-01", LARGE.sub("chao-peck", text))


@pytest.fixture(scope="module")
def two_runs(tmp_path_factory):
    store = tmp_path_factory.mktemp("manual") / "store"
    for utility in (900, 1000):
        meritflow.run("chao-peck", store=store, settings={"demand_utility": utility}, direct=True)
    return store


@pytest.fixture
def in_a_folder(two_runs, tmp_path, monkeypatch):
    shutil.copytree(two_runs, tmp_path / "meritflow-store")
    monkeypatch.chdir(tmp_path)


def test_the_manual_has_commands_and_snippets_to_find():
    assert {"README.md", "operations.md", "report.md"} <= {each.id.partition(":")[0] for each in scripts()}
    assert {"commands.md", "report.md"} <= {page for page, _ in blocks("python")}


def test_the_page_of_commands_names_every_command_and_option():
    page = PAGES["commands.md"]
    assert [name for name in COMMANDS if f"| `{name}" not in page] == []
    flags = {flag for command in COMMANDS.values() for each in command.params for flag in each.opts if flag[0] == "-"}
    assert flags - set(re.findall(r"--[a-z-]+", page + PAGES["formats.md"])) == set()


def test_the_page_of_formats_has_a_section_for_every_format():
    assert set(FORMATS) - set(re.findall(r"^## (.+)", PAGES["formats.md"], re.MULTILINE)) == set(), "add `## NAME`"


@pytest.mark.parametrize("lines", list(scripts()))
@pytest.mark.usefixtures("in_a_folder")
def test_commands(lines):
    for line in lines:
        _, name, *arguments = shlex.split(line, comments=True)
        if not name.startswith("-"):
            if not arguments and any(each.required for each in COMMANDS[name].params):
                continue  # the prose only names the command
            COMMANDS[name].make_context(name, arguments)
        if not NEEDS_MORE.search(line):
            line = re.sub(r"--(run|since) \w+", rf"--\1 {meritflow.open_run().id[:6]}", shrunk(line))
            done = cli(*shlex.split(line, comments=True)[1:], *["--direct"] * (name == "run"))
            assert done.code == 0, f"{line}\n{done.err}"


@pytest.mark.parametrize("code", [pytest.param(code, id=page) for page, code in blocks("python")])
@pytest.mark.usefixtures("in_a_folder")
def test_python(code):
    if code.startswith("def section("):
        names = {**vars(parts), **vars(source), "charts": charts}
        exec(code, names)
        assert names["section"](open_reader(None, None, None)).charts[0].views[0].traces
    else:
        exec(shrunk(code), {"__name__": "__main__"})
