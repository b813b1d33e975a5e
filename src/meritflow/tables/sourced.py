"""A table that still knows where its rows came from, for the sake of error messages."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from meritflow.arrays import Flags, Ints, Labels
from meritflow.errors import did_you_mean

MOST_LISTED = 20


@dataclass(frozen=True)
class Sourced:
    file: str
    frame: pd.DataFrame
    """Indexed by the row number that an editor shows."""
    origin: tuple[Labels, Ints] | None = field(default=None, kw_only=True)
    """For rows from several files: the file and row number for each value of the index."""

    @staticmethod
    def numbered(file: str, frame: pd.DataFrame) -> "Sourced":
        """For rows that a program made."""
        return Sourced(file, frame.set_axis(pd.RangeIndex(1, len(frame) + 1)))

    def places(self) -> tuple[Labels, Ints]:
        """The file and row number of each row."""
        index = self.frame.index.to_numpy()
        return (
            (self.origin[0][index], self.origin[1][index])
            if self.origin
            else (np.full(len(index), self.file, object), index)
        )

    def place(self, label: int) -> str:
        file, row = (self.origin[0][label], self.origin[1][label]) if self.origin else (self.file, label)
        return f"{file}, row {row}"

    def problems(self, wrong: "Flags | pd.Series[bool]", column: str, cause: Callable[[int], str]) -> list[str]:
        """One message for each wrong row; `cause` gets the row's position."""
        positions = np.flatnonzero(np.asarray(wrong))
        messages = [
            f"{self.place(self.frame.index[position])}, column {column}: {cause(position)}"
            for position in positions[:MOST_LISTED].tolist()
        ]
        if len(positions) > MOST_LISTED:
            messages.append(f"{self.file}, column {column}: {len(positions) - MOST_LISTED} more rows like these.")
        return messages

    def refuse(self, wrong: "Flags | pd.Series[bool]", column: str, cause: str) -> list[str]:
        """The same for a cause that is a template: `{name}` is the row's value in that column."""
        return self.problems(wrong, column, lambda position: cause.format_map(self.frame.iloc[position]))

    def refuse_cells(self, wrong: "Flags | pd.Series[bool]", column: str, cause: str) -> list[str]:
        """The same where `{}` is the wrong cell itself."""
        return self.problems(wrong, column, lambda position: cause.format(self.frame[column].iloc[position]))


def unknown(table: Sourced, column: str, known: set[str], what: str) -> list[str]:
    values = table.frame[column]
    strangers = set(values.dropna().unique()) - known
    if not strangers:
        return []
    return table.problems(
        values.isin(strangers),
        column,
        lambda position: f'"{values.iloc[position]}" is not {what}.{did_you_mean(values.iloc[position], known)}',
    )
