"""A folder or a module that outgrows these sizes holds more than one subject. And stages are well declared."""

from collections import Counter

import pytest

from meritflow.settings import Settings
from meritflow.tables.inputs import INPUT_TABLES
from meritflow.tasks.stages import DAG

from support.studies import ROOT

MODULES = sorted((ROOT / "src").rglob("*.py"))


def test_no_module_has_over_400_lines():
    assert MODULES
    assert [path.name for path in MODULES if len(path.read_text(encoding="utf-8").splitlines()) > 400] == []


def test_no_folder_has_over_20_modules():
    sizes = Counter(path.parent for path in MODULES if path.name != "__init__.py")
    assert [folder.name for folder, size in sizes.items() if size > 20] == []


@pytest.mark.parametrize("name", DAG.names)
def test_a_stage_is_in_the_manual_and_declares_only_what_exists(name):
    assert f"`{name}`" in (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8"), "add it to the stages there"
    for stage in DAG.forms[name]:
        tables = {need.partition(".")[0] for need in (*stage.reads, *stage.may_read) if isinstance(need, str)}
        assert tables - {*INPUT_TABLES, "grid"} == set(), "these are no tables of a dataset"
        for setting in stage.all_settings:
            Settings().lookup(setting)
