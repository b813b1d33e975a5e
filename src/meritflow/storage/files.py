"""Parquet files. Each is named by its content and never changed, so that no writer can harm a reader."""

import hashlib
import os
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from meritflow.storage.database import StoreError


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
    pq.write_table(table, sink, compression="zstd")
    content = sink.getvalue().to_pybytes()
    sha256 = hashlib.sha256(content).hexdigest()
    path = f"{folder}/{table_name}/{label}-{sha256[:16]}.parquet"
    return Encoded(StoredFile(table_name, path, sha256, len(table)), content)


class Files:
    def __init__(self, root: Path) -> None:
        self.root = root

    def write(self, files: Iterable[Encoded]) -> list[StoredFile]:
        """On return the files are on disk, whole, under their final names."""
        written = []
        for each in files:
            path = self.root / each.file.path
            draft = path.with_name(f".{uuid.uuid4().hex}.draft")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                with draft.open("wb") as stream:
                    stream.write(each.content)
                    stream.flush()
                    os.fsync(stream.fileno())
                draft.replace(path)
            except OSError as error:
                if draft.exists():
                    draft.unlink()
                raise StoreError(f"{path} could not be written: {error.strerror}.") from None
            written.append(each.file)
        return written

    def read(self, file: StoredFile, columns: list[str] | None = None) -> pa.Table:
        try:
            content = (self.root / file.path).read_bytes()
        except OSError as error:
            raise StoreError(f"{self.root / file.path} could not be read: {error.strerror}.") from None
        if hashlib.sha256(content).hexdigest() != file.sha256:
            raise StoreError(f"{self.root / file.path} has changed since it was stored.")
        return pq.ParquetFile(pa.BufferReader(content)).read(columns, use_threads=False)
