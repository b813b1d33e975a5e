"""Taking turns with the other processes of this machine."""

import hashlib
import tempfile
from pathlib import Path

from filelock import BaseFileLock, FileLock


def exclusively(folder: str | Path) -> BaseFileLock:
    """The lock lies among the temporary files, since the folder may be read-only or not there yet."""
    name = hashlib.sha256(bytes(Path(folder).resolve())).hexdigest()[:24]
    return FileLock(Path(tempfile.gettempdir()) / f"meritflow-{name}.lock", mode=0o666)
