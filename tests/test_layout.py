"""A folder or a module that outgrows these sizes holds more than one subject."""

from collections import Counter

from support.studies import ROOT

MODULES = sorted((ROOT / "src").rglob("*.py"))


def test_no_module_has_over_400_lines():
    assert MODULES
    assert [path.name for path in MODULES if len(path.read_text(encoding="utf-8").splitlines()) > 400] == []


def test_no_folder_has_over_20_modules():
    sizes = Counter(path.parent for path in MODULES if path.name != "__init__.py")
    assert [folder.name for folder, size in sizes.items() if size > 20] == []
