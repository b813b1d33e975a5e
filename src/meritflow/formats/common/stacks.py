"""Numbered offers, which a later file replaces as a whole stack."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from meritflow.formats.common.declared import complete
from meritflow.formats.common.imported import Imported, Request
from meritflow.tables.schema import Table
from meritflow.tables.sourced import Sourced


def replacing(table: Table, name: str, files: Sequence[Sourced], request: Request) -> Imported:
    """Ids in the column `name` are `STACK/NUMBER`. The last file with a stack in a period has all of it there.

    Rows of 0 MW are left out, but still take away what they replace.
    """
    imported = Imported()
    if not files:
        return imported
    known = [request.existing[table.name]] if table.name in request.existing else []
    frames = [*known, *(file.frame for file in files)]
    ids = pd.concat([frame[["period", name]] for frame in frames], ignore_index=True)
    sizes = [len(frame) for frame in frames]
    source = pd.Series(np.repeat(np.arange(len(frames)), sizes))
    stack = ids[name].astype("str").str.replace(r"/\d+$", "/", regex=True)
    last = source.groupby([ids["period"], stack], sort=False, dropna=False).transform("max")
    stays = np.split((source == last).to_numpy(), np.cumsum(sizes)[:-1])
    if known and not stays[0].all():
        imported.withdrawn.append((table.name, known[0][["period", name]][~stays[0]]))
    for file, kept in zip(files, stays[len(known) :], strict=True):
        if not kept.all():
            imported.notes.append(f"{file.file}: later files replace {(~kept).sum():,} of its offers.")
        frame = file.frame[kept & (file.frame["mw"] > 0).to_numpy()]
        values = {column: frame[column].array for column in table.names if column in frame}
        imported.parts.append((table.name, Sourced(file.file, complete(table, values, frame.index))))
    return imported
