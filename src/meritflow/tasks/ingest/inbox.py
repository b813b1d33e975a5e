"""Taking files from an inbox into a dataset, one at a time, so that a bad one holds up no other."""

import shutil
import time
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from meritflow.errors import InputError, StoreError, nearest
from meritflow.formats.common.imported import Options
from meritflow.formats.registry import FORMATS
from meritflow.locks import exclusively
from meritflow.storage.database import retried
from meritflow.study import STUDY_FILE
from meritflow.tasks.ingest.importing import DatasetError, import_files, read_frame

DONE, REJECTED = "done", "rejected"
_UNFINISHED = (".part", ".partial", ".tmp", ".crdownload")


@dataclass(frozen=True)
class Receipt:
    file: str
    taken: bool
    lines: tuple[str, ...]


def empty_inbox(inbox: Path, study: Path, settle_seconds: float) -> list[Receipt]:
    """The dataset's own tables lie in the inbox itself, and a publisher's files in a folder named for the format."""
    if not inbox.is_dir():
        raise InputError(f"The inbox {inbox} does not exist.")
    study_file = study if study.suffix == ".toml" else study / STUDY_FILE
    # Read first, since a broken study is no fault of the files.
    data = read_frame(study_file).data if study_file.exists() else "."
    if (study_file.parent / data).resolve() == inbox.resolve():
        raise InputError(f"The inbox {inbox} must not be the dataset's own folder.")
    receipts = []
    with exclusively(inbox):
        waiting = _arrivals(inbox, settle_seconds)
        while True:
            refused = {}
            for path in waiting:
                try:
                    lines = _take("tables" if path.parent == inbox else path.parent.name, path, study_file)
                except DatasetError:
                    raise
                except InputError as error:
                    refused[path] = error.problems
                else:
                    receipts.append(_file_away(inbox, path, DONE, tuple(lines)))
            # A file may have been refused only because it names what a later one brought.
            if len(refused) in (0, len(waiting)):
                return receipts + [_file_away(inbox, path, REJECTED, why) for path, why in refused.items()]
            waiting = list(refused)


def _take(format_name: str, path: Path, study_file: Path) -> list[str]:
    """From a copy, so that a drive that fails is never mistaken for a fault in the file.

    If no copy can be had the round ends, since later files may be corrections of this one.
    """
    takes_islands = format_name in FORMATS and "islands" in FORMATS[format_name].options
    islands = study_file.with_name("islands.csv")
    with TemporaryDirectory() as for_file, TemporaryDirectory() as for_islands:
        options = Options(islands=_copy(islands, Path(for_islands)) if takes_islands and islands.exists() else None)
        return import_files(format_name, [_copy(path, Path(for_file))], study_file, options)


@retried
def _copy(path: Path, folder: Path) -> Path:
    try:
        if path.is_dir():
            return shutil.copytree(path, folder / path.name, copy_function=shutil.copyfile, dirs_exist_ok=True)
        return shutil.copyfile(path, folder / path.name)
    except OSError as error:
        cause = error.strerror or error
        raise StoreError(f"{path} could not be read: {cause}. It and later files wait in the inbox.") from None


def _arrivals(inbox: Path, settle_seconds: float) -> list[Path]:
    """The oldest first, so that a correction wins. A file that may still be being written has to wait."""
    paths = [path for path in inbox.iterdir() if path.is_file()]
    # The files in a misspelt folder are set aside with that reason, rather than left to wait for ever.
    folders = [folder for folder in inbox.iterdir() if folder.is_dir() and nearest(folder.name, FORMATS, 0.8)]
    paths += [path for folder in folders for path in folder.iterdir()]
    arrived = {path: path.stat().st_mtime for path in paths if not path.name.startswith((".", "~$"))}
    ready = (
        path for path in arrived if path.suffix not in _UNFINISHED and time.time() - arrived[path] >= settle_seconds
    )
    return sorted(ready, key=lambda path: (arrived[path], path))


def _file_away(inbox: Path, path: Path, folder: str, lines: tuple[str, ...]) -> Receipt:
    name = path.relative_to(inbox)
    wanted = inbox / folder / name
    wanted.parent.mkdir(parents=True, exist_ok=True)
    options = (wanted.with_stem(f"{wanted.stem}.{number}") if number > 1 else wanted for number in count(1))
    target = next(option for option in options if not option.exists())
    if folder == REJECTED:
        target.with_name(f"{target.name}.reason.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
    path.rename(target)
    return Receipt(name.as_posix(), folder == DONE, lines)
