"""How much input is accepted. Each limit lies well above real use, and is checked before the memory is spent."""

from meritflow.errors import InputError

FILE_BYTES = 2 * 2**30
FILTERED_BYTES = 32 * 2**30
"""A file that is read piece by piece, and of which few rows are kept."""
UNPACKED_BYTES = 4 * 2**30
"""All members of an archive or workbook together, those of the archives inside it included."""
DOCUMENT_BYTES = 512 * 2**20
"""A JSON, Parquet, xlsx or zip file, which is read whole."""
STUDY_BYTES = 2**20
ARCHIVE_MEMBERS = 50_000
ARCHIVE_DEPTH = 3
ROWS = 30_000_000
RAGGED_ROWS = 3_000_000
"""Rows with more or fewer cells than the header, which take much more memory."""
CELLS = 300_000_000
SHEET_CELLS = 30_000_000
NESTING = 40
"""Of XML elements, or JSON arrays and objects."""
RECORD_ELEMENTS = 2_000_000
"""XML elements that are held at once."""


def within(count: int, limit: int, file: str, what: str) -> None:
    if count > limit:
        raise InputError(f"{file} has more than {limit:,} {what}, which is the limit.")
