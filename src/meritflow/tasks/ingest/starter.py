"""The study that `import` writes for a dataset that has none, with the rules of its market."""

import json
import tomllib
from pathlib import Path
from typing import Any

from meritflow.errors import Findings
from meritflow.formats.common.imported import Imported
from meritflow.formats.dataset.folder import read_study_file
from meritflow.settings import Frame
from meritflow.study import resolve_study

_HEADING = "# A starter study. Until it is edited, each import adds the rules of its market.\n"


def _shared_settings(frame: Frame) -> dict[str, Any]:
    return {"data": ".", **frame.model_dump(include={"timezone", "period_minutes", "currency"})}


def is_starter(study_file: Path) -> bool:
    return study_file.exists() and study_file.read_bytes() == _spell(_flat(read_study_file(study_file)))


def starter_study(study_file: Path, frame: Frame, imported: Imported) -> tuple[bytes | None, list[str]]:
    """The new or extended starter study, and what to tell the user. One that they have touched stays as it is."""
    existed = study_file.exists()
    study = read_study_file(study_file) if existed else {}
    before = _flat(study) if existed else _shared_settings(frame)
    text, lines = None, []
    if not existed or is_starter(study_file):
        settings = before | {name: value for name, value in imported.rules.items() if name not in before}
        if "period_minutes" in settings or frame.period_minutes != Frame().period_minutes:
            settings["period_minutes"] = frame.period_minutes
        if published := list(dict.fromkeys([*before.get("published_inputs", []), *imported.published_inputs])):
            settings["published_inputs"] = published
        if not existed or settings != before:
            text = _spell(settings)
            study = tomllib.loads(text.decode())
            rules = ", ".join(_line(name, settings[name]) for name in imported.rules if name not in before)
            action = f"Extended the starter {study_file}" if existed else f"Wrote a starter {study_file}"
            lines.append(f"{action}, with {rules}." if rules else f"{action}.")
    return text, lines + _departures(study, study_file, imported)


def _departures(study: dict[str, Any], study_file: Path, imported: Imported) -> list[str]:
    scenarios = resolve_study("", study, {}, Findings(), study_file.name).scenarios.values()
    lacking = [
        _line(name, value)
        for name, value in imported.rules.items()
        if all(settings.lookup(name) != value for settings in scenarios)
    ]
    return [f"This market follows {', '.join(lacking)}, which {study_file.name} does not set."] if lacking else []


def _flat(content: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in content.items():
        flat |= _flat(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value}
    return flat


def _spell(settings: dict[str, Any]) -> bytes:
    """In the order in which a file is read back: by section."""
    sections = list(dict.fromkeys(name.partition(".")[0] for name in settings))
    names = sorted(settings, key=lambda name: sections.index(name.partition(".")[0]))
    return (_HEADING + "".join(f"{_line(name, settings[name])}\n" for name in names)).encode()


def _line(name: str, value: object) -> str:
    return f"{name} = {json.dumps(value, ensure_ascii=False, default=str)}"
