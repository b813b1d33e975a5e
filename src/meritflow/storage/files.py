"""Parquet files. Each is named by its content and never changed, so that no writer can harm a reader."""

import hashlib
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import fsspec
import pyarrow as pa
import pyarrow.parquet as pq
from fsspec.implementations.local import LocalFileSystem

from meritflow.atomic import replacing
from meritflow.errors import InputError, MeritflowError, StoreError, without_password


@dataclass(frozen=True)
class StoredFile:
    table_name: str
    path: str
    sha256: str
    row_count: int


@dataclass(frozen=True)
class Encoded:
    file: StoredFile
    content: bytes


def encode(table: pa.Table, folder: str, table_name: str, label: str) -> Encoded:
    sink = pa.BufferOutputStream()
    # Statistics take a third of the time, and only those of the period let a reader skip a file.
    repetitive = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
    pq.write_table(table, sink, compression="zstd", use_dictionary=repetitive, write_statistics=["period"])
    content = sink.getvalue().to_pybytes()
    sha256 = hashlib.sha256(content).hexdigest()
    path = f"{folder}/{table_name}/{label}-{sha256[:16]}.parquet"
    return Encoded(StoredFile(table_name, path, sha256, len(table)), content)


class Files:
    """The Parquet root: a folder, or any URL that fsspec knows."""

    def __init__(self, root: str) -> None:
        self._root: str
        self._shown = without_password(root)
        try:
            self.system, self._root = fsspec.url_to_fs(root) if "://" in root else (LocalFileSystem(), root)
        except (ImportError, ValueError, OSError) as error:
            raise InputError(without_password(f"The store {root} cannot be opened: {error}")) from None
        self.folder = Path(self._root) if isinstance(self.system, LocalFileSystem) else None

    def __str__(self) -> str:
        return self._shown

    def locate(self, file: StoredFile) -> str:
        return f"{self._root.rstrip('/')}/{file.path}"

    def write(self, files: Iterable[Encoded]) -> list[StoredFile]:
        written = []
        for each in files:
            if self.folder:
                with replacing(self.folder / each.file.path) as local:
                    local.write_bytes(each.content)
            else:
                with self._access(each.file.path, "written"):
                    path = self.locate(each.file)
                    draft = f"{path}.{uuid.uuid4().hex}.draft"
                    self.system.makedirs(path.rpartition("/")[0], exist_ok=True)
                    self.system.pipe_file(draft, each.content)
                    self.system.mv(draft, path)
            written.append(each.file)
        return written

    def read(self, file: StoredFile, columns: list[str] | None = None) -> pa.Table:
        with self._access(file.path, "read"):
            content = self.system.cat_file(self.locate(file))
        if hashlib.sha256(content).hexdigest() != file.sha256:
            raise MeritflowError(f"{self}/{file.path} has changed since it was stored.")
        return pq.ParquetFile(pa.BufferReader(content)).read(columns, use_threads=False)

    def lost(self, paths: Iterable[str]) -> set[str]:
        """Those that are not there. A symbolic link, to a file or a folder, counts as what it points to."""
        wanted = set(paths)
        with self._access("", "listed"):
            if self.folder:
                return {path for path in wanted if not (self.folder / path).is_file()}
            self.system.invalidate_cache()
            for folder in {path.rpartition("/")[0] for path in wanted}:
                with suppress(FileNotFoundError):
                    found = self.system.ls(f"{self._root.rstrip('/')}/{folder}", detail=False)
                    wanted -= {f"{folder}/{path.rpartition('/')[2]}" for path in found}
        return wanted

    @contextmanager
    def _access(self, path: str, verb: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # each of fsspec's back ends has errors of its own
            cause = getattr(error, "strerror", None) or repr(error)
            raise StoreError(without_password(f"{self}/{path} could not be {verb}: {cause}.")) from None
