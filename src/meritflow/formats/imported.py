"""What the reader of an outside format is given, and what it returns."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from meritflow.formats.files import Reading
from meritflow.settings import Frame


@dataclass(frozen=True)
class Request:
    paths: tuple[Path, ...]
    frame: Frame
    """The dataset's study or, where it has none yet, the format's usual settings."""
    reading: Reading


@dataclass(frozen=True)
class Imported:
    tables: dict[str, pd.DataFrame]
    """Complete frames of the declared tables."""
    notes: list[str] = field(default_factory=list)
    """What was skipped or assumed."""
