"""The short form of the report: the accuracy, the answer, the key figures and what needs attention."""

import re
from collections.abc import Iterator, Sequence

from meritflow.reports.parts import Section, Table
from meritflow.reports.sections import accuracy, answer, attention, figures
from meritflow.reports.source import Results
from meritflow.reports.wording import span

_MOST_ATTENTION_ROWS = 5
# Markup, and what turns bare text into a link.
_SPECIAL = re.compile(r"[\\`*_\[\]<>|&~#$@]|:(?=//)|(?<=www)\.", re.IGNORECASE)


def render_markdown(results: Results) -> str:
    record = results.record
    blocks = [f"# {_text(record.study)}", f"Run {_text(record.run_id)}, {span(results)}."]
    for build in (accuracy.section, answer.section, figures.section):
        if section := build(results):
            blocks += _section(section)
    blocks += _section(attention.section(results), _MOST_ATTENTION_ROWS)
    return "\n\n".join(blocks) + "\n"


def _text(text: str) -> str:
    return _SPECIAL.sub(r"\\\g<0>", " ".join(text.split()))


def _section(section: Section, most_rows: int | None = None) -> Iterator[str]:
    yield f"## {section.title}"
    if section.lead:
        yield f"**{_text(section.lead)}**"
    yield from map(_text, section.prose)
    for table in section.tables:
        shown = table.rows[:most_rows]
        yield f"{_text(table.title)}{f' (the first {len(shown)})' if len(shown) < len(table.rows) else ''}:"
        yield _table(table, shown)


def _table(table: Table, rows: Sequence[Sequence[str]]) -> str:
    rule = ["---" if at < table.text_columns else "---:" for at in range(len(table.header))]
    return "\n".join(f"| {' | '.join(map(_text, row))} |" for row in (table.header, rule, *rows))
