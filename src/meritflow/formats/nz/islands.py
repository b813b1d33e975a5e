"""Which island each node lies on."""

from meritflow.errors import InputError, raise_any
from meritflow.formats.common.declared import read_table
from meritflow.formats.common.imported import Request
from meritflow.formats.parsing.files import InputFile
from meritflow.tables.schema import Table, text

_ISLANDS = ("NI", "SI")
_NODES = Table("islands", "Each node's island.", (text("node"), text("island", choices=_ISLANDS)))


def read_islands(request: Request) -> dict[str, str]:
    """From `--islands` or else from the dataset's buses, if their zones are the islands."""
    path = request.options.islands
    if path is None:
        buses = request.existing.get("buses")
        if buses is None or not buses["zone"].isin(_ISLANDS).all():
            raise InputError("Reserve is bought by island. Give --islands FILE, with the columns node and island.")
        return dict(zip(buses["bus"].str.upper(), buses["zone"], strict=True))
    if not path.is_file():
        raise InputError(f"--islands: {path} is not a file.")
    problems: list[str] = []
    rows = read_table(InputFile.at(path), _NODES, request.reading, problems)
    nodes = rows.frame.assign(node=rows.frame["node"].str.upper())
    if not problems:
        problems += rows.refuse(nodes.duplicated("node") & ~nodes.duplicated(), "node", '"{node}" is on both islands.')
    raise_any(problems)
    return dict(zip(nodes["node"], nodes["island"], strict=True))
