"""A study: the settings of a `study.toml`, resolved into scenarios."""

import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import ValidationError

from meritflow.errors import Findings, InputError, did_you_mean, nearest
from meritflow.settings import Frame, Section, Settings, setting_names

STUDY_FILE = "study.toml"
_KNOWN = [*setting_names(Frame), *setting_names(Settings)]
_NO_STAND_IN = {"data", "timezone", "period_minutes"}
"""With a default in place of one of these, sound data would look wrong."""
_SectionT = TypeVar("_SectionT", bound=Section)
Flat = dict[str, Any]


@dataclass(frozen=True)
class Study:
    name: str
    frame: Frame
    scenarios: Mapping[str, Settings]

    def identity(self) -> dict[str, Any]:
        """The settings that results depend on, in a form that `resolve_study` reads back."""
        shared = self.frame.model_dump(mode="json", include={"timezone", "period_minutes", "currency"})
        scenarios = {name: settings.model_dump(mode="json") for name, settings in self.scenarios.items()}
        return {**shared, "scenarios": scenarios}


def parse_assignments(assignments: Iterable[str]) -> Flat:
    """Read `KEY=VALUE` pairs. A value is TOML, or else plain text."""
    values = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f'--set {assignment}: expected KEY=VALUE, such as "domain.frm=0.1".')
        try:
            values[key] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            values[key] = value
    return values


def resolve_study(
    name: str, content: Mapping[str, Any], overrides: Mapping[str, Any], findings: Findings, file: str
) -> Study:
    """Lay `overrides` over a study file's content, and each scenario over both.

    A wrong setting is recorded in `findings` and takes its default, so that the data can still be checked.
    """
    base: dict[str, tuple[Any, str]] = {}
    changes: dict[str, dict[str, tuple[Any, str]]] = {}
    for source, values in ((file, content), ("--set", _nest(overrides))):
        scenarios: Any = next((value for key, value in values.items() if key.lower() == "scenarios"), {})
        shared = {key: value for key, value in values.items() if key.lower() != "scenarios"}
        base |= _known_settings(shared, source, findings)
        if not isinstance(scenarios, Mapping) or not all(isinstance(s, Mapping) for s in scenarios.values()):
            findings.problems.append(f"{source}: write each scenario as a table, such as [scenarios.current].")
            continue
        for scenario, own in scenarios.items():
            found = _known_settings(own, f"{source}, scenario {scenario}", findings)
            changes.setdefault(scenario, {}).update(found)

    shared_names = set(setting_names(Frame))
    for own in changes.values():
        for key in shared_names & own.keys():
            findings.problems.append(f"{own.pop(key)[1]}: {key} belongs to the whole study, not to a scenario.")
    shared_settings = {key: base.pop(key) for key in shared_names & base.keys()}
    frame = _validate(Frame, shared_settings, findings)
    resolved = {
        scenario: _validate(Settings, base | own, findings) for scenario, own in (changes or {"base": {}}).items()
    }
    if _NO_STAND_IN & shared_settings.keys() - frame.model_fields_set:
        findings.raise_problems()
    return Study(name, frame, resolved)


def _known_settings(
    values: Mapping[str, Any], source: str, findings: Findings, prefix: str = ""
) -> dict[str, tuple[Any, str]]:
    """Each setting by its dotted name, with its value and where that came from."""
    found = {}
    for written, value in values.items():
        key = prefix + written.strip().lower()
        if key in _KNOWN:
            found[key] = (value, source)
        elif isinstance(value, Mapping):
            found |= _known_settings(value, source, findings, f"{key}.")
        else:
            findings.problems.append(f'{source}: "{key}" is not a setting.{_suggestion(key)}')
    return found


def _suggestion(key: str) -> str:
    section, *rest = key.split(".")
    if len(rest) > 1 and nearest(section, ["scenarios"], 0.8):
        return f' Did you mean "[scenarios.{rest[0]}]"?'
    # In TOML a key written below a [section] falls into it, so the right name may be in another section.
    last = key.rpartition(".")[2]
    if last in _KNOWN:
        return f' Did you mean "{last}"? It goes above the first [section].'
    by_last_word = {name.rpartition(".")[2]: name for name in _KNOWN}
    if not nearest(key, _KNOWN, 0.75) and (match := nearest(last, by_last_word, 0.75)):
        return f' Did you mean "{by_last_word[match]}"?'
    return did_you_mean(key, _KNOWN)


def _nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for key, value in flat.items():
        *sections, last = key.split(".")
        place = nested
        for section in sections:
            inner = place.get(section)
            place[section] = dict(inner) if isinstance(inner, Mapping) else {}
            place = place[section]
        place[last] = value
    return nested


def _validate(section: type[_SectionT], given: dict[str, tuple[Any, str]], findings: Findings) -> _SectionT:
    try:
        return section.model_validate(_nest({key: value for key, (value, _) in given.items()}))
    except ValidationError as error:
        wrong = set()
        for detail in error.errors():
            place = ".".join(map(str, detail["loc"]))
            key = next(key for key in given if f"{place}.".startswith(f"{key}."))
            value, source = given[key]
            cause = detail["msg"].removeprefix("Value error, ").removeprefix("Input ")
            ending = "" if cause.endswith((".", "?")) else "."
            findings.problems.append(f"{source}: {key} = {value!r} {cause}{ending}")
            wrong.add(key)
        return _validate(section, {key: given[key] for key in given.keys() - wrong}, findings)
