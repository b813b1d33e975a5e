"""What the market documents have in common: their header, codes and numbers."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from meritflow.formats.entsoe.periods import moment
from meritflow.formats.parsing.numbers import LARGEST_NUMBER, TOO_LARGE
from meritflow.formats.parsing.xml_records import Element

_DECIMAL = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")


@dataclass(frozen=True)
class Version:
    document: tuple[str, str]
    """The sender, and its id for the document."""
    revision: int
    created: int


def root_of(element: Element, tag: str) -> Element:
    while element.parent:
        element = element.parent
    if element.tag != tag:
        raise element.error(f"this is not a {tag}.")
    return element


def is_acknowledgement(root: Element, notes: list[str]) -> bool:
    """The platform's answer that there are no data."""
    if found := root.tag == "Acknowledgement_MarketDocument":
        reasons = " ".join(reason.value("text") for reason in root.all("Reason"))
        notes.append(f"{root.file}: skipped an acknowledgement, which holds no data. {reasons}".strip())
    return found


def version_of(root: Element) -> Version:
    revision, created = root.find("revisionNumber"), root.find("createdDateTime")
    if revision and not re.fullmatch(r"[0-9]{1,9}", revision.text):
        raise revision.error(f'"{revision.text}" is not a whole number.')
    document = root.value("sender_MarketParticipant.mRID"), root.value("mRID") or root.file
    return Version(document, int(revision.text) if revision else 1, moment(created) if created else 0)


def superseded(versions: Sequence[Version]) -> set[Version]:
    """Those of which a higher revision is among them."""
    highest: dict[tuple[str, str], int] = {}
    for each in versions:
        highest[each.document] = max(each.revision, highest.get(each.document, 0))
    return {each for each in versions if each.revision < highest[each.document]}


def text(parent: Element, *tags: str) -> str:
    element = parent.require(*tags)
    if not element.text:
        raise element.error("it is empty.")
    return element.text


def code(element: Element, known: Collection[str]) -> str:
    if element.text not in known:
        raise element.error(f'"{element.text}" is not one of {", ".join(known)}.')
    return element.text


def number(element: Element, minimum: float = -LARGEST_NUMBER) -> float:
    if not _DECIMAL.fullmatch(element.text):
        raise element.error(f'"{element.text}" is not a number.')
    if abs(value := float(element.text)) > LARGEST_NUMBER:
        raise element.error(TOO_LARGE.format(element.text))
    if value < minimum:
        raise element.error(f'"{element.text}" is below {minimum:g}.')
    return value


def unit(parent: Element, of: str) -> Element | None:
    """Version 7.4 of the bid document renamed the units."""
    return parent.find(f"{of}_Measure_Unit.name", f"{of}_Measurement_Unit.name")
