"""The headline figures, with the scenarios side by side."""

from meritflow.reports.parts import Section, Table
from meritflow.reports.source import Results
from meritflow.reports.summary import summarise


def section(results: Results) -> Section | None:
    if not (figures := summarise(results)):
        return None
    reference, *others = results.scenarios
    compared = others if len(others) == 1 else []
    rows = [
        [figure.label, *map(figure.spelled, results.scenarios), *(figure.change(reference, each) for each in compared)]
        for figure in figures
    ]
    header = ["Figure", *results.scenarios, *("Change" for _ in compared)]
    return Section(
        "Key figures", tables=[Table(f"The whole run; money in {results.settings['currency']}", header, rows)]
    )
