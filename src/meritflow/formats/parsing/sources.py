"""The files behind the paths that a user names: files, folders and zip archives, also inside each other."""

import io
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from meritflow.errors import InputError, listing
from meritflow.formats.parsing import limits
from meritflow.formats.parsing.files import ZIP_FAULTS, InputFile

VERSION = "a version number"
"""Among endings, it stands for `.1`, `.2` and so on."""


def find_files(paths: Sequence[Path], suffixes: Sequence[str], remarks: list[str]) -> list[InputFile]:
    """A file that is named is always taken. Of those in folders and archives, only the ones with these endings."""
    found, skipped = [], []
    for path in paths:
        inside = sorted(each for each in path.rglob("*") if each.is_file()) if path.is_dir() else []
        files = [InputFile.at(each, each.relative_to(path).as_posix()) for each in inside]
        for file in files if path.is_dir() else [InputFile.at(path)]:
            if path.is_dir() and _hidden(file.name):
                continue
            for member in _unpacked(file, _Budget(file.name), depth=1):
                ending = VERSION if member.suffix[1:].isdigit() else member.suffix
                if ending in suffixes or (member is file and not path.is_dir()):
                    found.append(member)
                else:
                    skipped.append(member.name)
    if skipped:
        remarks.append(f"Skipped, as they do not end in {' or '.join(suffixes)}: {listing(skipped)}.")
    if paths and not found:
        raise InputError(f"There is no file ending in {' or '.join(suffixes)} in {listing(paths)}.")
    return found


@dataclass
class _Budget:
    archive: str
    members: int = 0
    size: int = 0

    def spend(self, members: Sequence[zipfile.ZipInfo]) -> None:
        """An archive's own list of sizes can be trusted: no more than that is ever read of a member."""
        self.members += len(members)
        self.size += sum(member.file_size for member in members)
        limits.within(self.members, limits.ARCHIVE_MEMBERS, self.archive, "files")
        limits.within(self.size, limits.UNPACKED_BYTES, self.archive, "bytes when unpacked")


def _hidden(name: str) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) for part in PurePosixPath(name).parts if part != "..")


def _unpacked(file: InputFile, budget: _Budget, depth: int) -> Iterator[InputFile]:
    """Members are read in place, so no name in an archive ever becomes a path on disk."""
    if file.suffix != ".zip":
        yield file
        return
    limits.within(depth, limits.ARCHIVE_DEPTH, budget.archive, "archives inside each other")
    try:
        archive = zipfile.ZipFile(io.BytesIO(file.content()))
    except ZIP_FAULTS as error:
        raise InputError(f"{file.name} is not a readable zip archive: {error}.") from None
    budget.spend(archive.infolist())
    for member in sorted(archive.infolist(), key=lambda each: each.filename):
        if not member.is_dir() and not _hidden(member.filename):
            name = f"{file.name}/{member.filename}"
            inner = InputFile(name, partial(_open_member, archive, member, name), member.file_size)
            yield from _unpacked(inner, budget, depth + 1)


def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> IO[bytes]:
    try:
        return io.BufferedReader(_Member(archive.open(member), name))
    except ZIP_FAULTS as error:
        cause = "it needs a password" if member.flag_bits & 1 else error
        raise InputError(f"{name} cannot be unpacked: {cause}.") from None


class _Member(io.RawIOBase):
    """Damage in an archive shows only while a member is read."""

    def __init__(self, stream: IO[bytes], name: str) -> None:
        self._stream, self._name = stream, name

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            chunk = self._stream.read(len(buffer))
        except ZIP_FAULTS as error:
            raise InputError(f"{self._name} is damaged in its archive: {error}.") from None
        buffer[: len(chunk)] = chunk
        return len(chunk)
