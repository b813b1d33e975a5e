import runpy

from support.studies import ROOT


def test_the_reference_pages_match_the_declarations():
    for path, text in runpy.run_path(str(ROOT / "docs" / "reference.py"))["pages"]():
        assert path.read_text(encoding="utf-8") == text, "run `make docs`"
