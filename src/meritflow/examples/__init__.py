"""The bundled examples: a study file each, and a function that makes its tables."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from meritflow.errors import Findings, InputError, did_you_mean
from meritflow.examples.rts import rts_gmlc, rts_gmlc_switching
from meritflow.examples.synthetic_reserves import PAPER_PROBLEMS, synthetic_reserves
from meritflow.examples.tour import tour
from meritflow.formats.dataset.folder import find_tables, read_study_file, read_tables, write_tables
from meritflow.formats.parsing.files import Reading
from meritflow.settings import Frame
from meritflow.study import STUDY_FILE, resolve_study
from meritflow.tables.dataset import Frames


@dataclass(frozen=True)
class Example:
    name: str
    make_tables: Callable[[Frame], Frames]
    study: str | None = None
    """The example whose study file it shares, if it has none of its own."""

    @property
    def study_file(self) -> Path:
        return Path(__file__).with_name(f"{self.study or self.name}.toml")


def _from_files(name: str, frame: Frame) -> Frames:
    findings = Findings()
    paths = find_tables(Path(__file__).with_name(name), findings)
    return {name: table.frame for name, table in read_tables(paths, Reading("UTC", frame.input), findings).items()}


EXAMPLES = {
    example.name: example
    for example in (
        Example("tour", tour),
        Example("rts-gmlc", rts_gmlc),
        Example("rts-gmlc-switching", rts_gmlc_switching),
        Example("rts-gmlc-designs", rts_gmlc),
        *(
            Example(name, partial(_from_files, name))
            for name in ("chao-peck", "three-areas", "locational", "robust-reserves", "market-power")
        ),
        Example("reserves", partial(synthetic_reserves, problems=7 * 48 * 4)),
        Example("reserves-full", partial(synthetic_reserves, problems=PAPER_PROBLEMS), study="reserves"),
    )
}


def write_example(name: str, folder: Path) -> None:
    if name not in EXAMPLES:
        raise InputError(f'"{name}" is not an example.{did_you_mean(name, EXAMPLES)} Known: {", ".join(EXAMPLES)}.')
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is not an empty folder. Name a new one.")
    example = EXAMPLES[name]
    frame = resolve_study(name, read_study_file(example.study_file), {}, Findings(), STUDY_FILE).frame
    write_tables(folder, example.make_tables(frame), {})
    (folder / STUDY_FILE).write_bytes(example.study_file.read_bytes())
