"""Changing several files of a dataset as one, and taking turns with the other processes that use it.

New files and copies of the old ones are written aside first. A journal then lists them while they take their places,
so that whoever opens the dataset next can undo what a killed process left half done.
"""

import hashlib
import json
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from meritflow.errors import StoreError, listing

_ASIDE, _JOURNAL, _LOCK = ".import", "journal.json", ".import.lock"

Changes = dict[Path, Callable[[Path], object] | None]
"""For each file in or below the folder, what writes its new content to a given path. None removes it."""


@contextmanager
def holding(folder: Path, remarks: list[str], *, make: bool = False) -> Iterator[None]:
    """No import runs meanwhile, and none is half done. With `make`, a new folder stays only if it is filled."""
    made = [each for each in (folder, *folder.parents) if make and not each.exists()]
    with ExitStack() as stack:
        try:
            _lock(folder, stack, make=make)
        except OSError as error:
            raise StoreError(f"{folder} could not be opened: {_cause(error)}") from None
        try:
            _recover(folder, remarks)
            yield
        finally:
            with suppress(OSError):
                for each in made:
                    each.rmdir()


def _lock(folder: Path, stack: ExitStack, *, make: bool) -> None:
    """The folder itself is locked, which needs no right to write. Where that fails, as on Windows, a file in it."""
    if make:
        folder.mkdir(parents=True, exist_ok=True)
    if sys.platform != "win32":
        import fcntl

        handle = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, handle)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX)
        except OSError:
            pass
        else:
            # A first import that failed has taken its folder away again.
            if not (folder.exists() and os.path.samestat(os.fstat(handle), folder.stat())):
                _lock(folder, stack, make=make)
            return
    try:
        (folder / _LOCK).open("a").close()
    except OSError:
        if make:
            raise
    else:
        stack.enter_context(FileLock(folder / _LOCK))


def change_files(folder: Path, changes: Changes) -> None:
    """All of them take effect, or none."""
    if not changes:
        return
    aside, path = folder / _ASIDE, folder
    new_folders = {each.parent for each in changes if not each.parent.exists()}
    try:
        aside.mkdir(parents=True, exist_ok=True)
        journal = []
        for number, (path, write) in enumerate(changes.items()):
            new, old = aside / f"{number}.new", aside / f"{number}.old"
            if path.is_file():
                _flush(shutil.copyfile(path, old))
            if write:
                write(new)
                _flush(new)
            journal.append({"file": path.relative_to(folder).as_posix(), "old": _digest(old), "new": _digest(new)})
        path, draft = folder, aside / "journal.new"
        draft.write_text(json.dumps(journal), encoding="utf-8")
        _flush(draft)
        draft.replace(aside / _JOURNAL)
        for number, (path, write) in enumerate(changes.items()):
            if write:
                path.parent.mkdir(exist_ok=True)
                (aside / f"{number}.new").replace(path)
            else:
                path.unlink()
        (aside / _JOURNAL).unlink()
    except OSError as error:
        raise StoreError(f"{path} could not be written: {_cause(error)} Nothing was changed.") from None
    finally:
        _recover(folder, [])
        for each in new_folders:
            with suppress(OSError):
                each.rmdir()


def _recover(folder: Path, remarks: list[str]) -> None:
    aside = folder / _ASIDE
    if (aside / _JOURNAL).exists():
        try:
            if undone := _undo(folder, aside):
                remarks.append(f"Undid an import that was cut short, in {listing(undone)}. Import its files again.")
            (aside / _JOURNAL).unlink()
        except OSError as error:
            raise StoreError(
                f"An import into {folder} was cut short, and could not be undone: {_cause(error)} "
                "The next command that can write there undoes it."
            ) from None
    shutil.rmtree(aside, ignore_errors=True)


def _undo(folder: Path, aside: Path) -> list[str]:
    """Safe to repeat. A file that no longer is what the import wrote has been edited since, and stays."""
    try:
        written = {
            Path(each["file"]): (each["old"], each["new"]) for each in json.loads((aside / _JOURNAL).read_bytes())
        }
    except (ValueError, LookupError, TypeError):
        written = {}
    if not written or any(name.anchor or ".." in name.parts for name in written):
        raise StoreError(f"{aside / _JOURNAL} is damaged. Remove its folder, and repeat the last import.")
    if all(_digest(folder / name) == new for name, (_, new) in written.items()):
        return []  # all had taken their places
    undone = []
    for number, (name, (before, new)) in enumerate(written.items()):
        path = folder / name
        if _digest(path) == new != before:
            if before:
                (aside / f"{number}.old").replace(path)
            else:
                path.unlink()
            undone.append(name.as_posix())
    return undone


def _digest(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _flush(path: Path) -> None:
    with path.open("r+b") as stream:
        os.fsync(stream.fileno())


def _cause(error: OSError) -> str:
    held_open = " Is it open in another program, such as Excel?" * isinstance(error, PermissionError)
    return f"{os.strerror(error.errno) if error.errno else error}.{held_open}"
