"""What the reader of an outside format is given, and what it returns."""

from dataclasses import dataclass, field
from pathlib import Path

from meritflow.formats.files import Reading
from meritflow.settings import Frame
from meritflow.tables.sourced import Sourced


@dataclass(frozen=True)
class Request:
    paths: tuple[Path, ...]
    frame: Frame
    """The dataset's study or, where it has none yet, the format's usual settings."""
    reading: Reading


@dataclass(frozen=True)
class Imported:
    parts: list[tuple[str, Sourced]] = field(default_factory=list)
    """Complete frames, each with the name of its declared table. Later ones replace earlier ones' rows."""
    notes: list[str] = field(default_factory=list)
    """What was skipped or assumed."""
