"""The sections of the report, in order. To add one, write a module with a `section` function and list it here."""

from collections.abc import Callable

from meritflow.reports.parts import Section
from meritflow.reports.sections import (
    accuracy,
    activations,
    answer,
    attention,
    base_cases,
    branches,
    designs,
    domain,
    figures,
    locational,
    market_power,
    prices,
    provenance,
    reserves,
    statements,
    switching,
)
from meritflow.reports.source import Results

SECTIONS: tuple[Callable[[Results], Section | None], ...] = (
    accuracy.section,
    answer.section,
    figures.section,
    designs.section,
    prices.section,
    locational.market_section,
    locational.rights_section,
    market_power.section,
    activations.section,
    base_cases.section,
    domain.section,
    branches.section,
    switching.section,
    reserves.section,
    statements.section,
    attention.section,
    provenance.section,
)
