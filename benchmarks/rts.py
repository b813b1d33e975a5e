"""RTS-GMLC as a dataset of a chosen length."""

from datetime import date, timedelta
from functools import cache
from pathlib import Path

from meritflow.examples import EXAMPLES
from meritflow.formats.dataset.folder import write_tables
from meritflow.settings import Frame

FIRST_DAY = date(2020, 1, 1)


@cache
def whole_year():
    return EXAMPLES["rts-gmlc"].make_tables(Frame())


def tables(days: int, *, one_rating: bool = False):
    """PyPSA knows one rating per line, so `one_rating` gives the same limit before and after an outage."""
    frames = {name: frame for name, frame in whole_year().items() if name != "links"}
    series = frames["series"]
    frames["series"] = series[series["period"] < str(FIRST_DAY + timedelta(days))]
    if one_rating:
        rating = frames["branches"]["rating_mw"]
        frames["branches"] = frames["branches"].assign(curative_rating_mw=rating, emergency_rating_mw=rating)
    return frames


def write_study(folder: Path, frames, study: str) -> Path:
    write_tables(folder, frames, {})
    (folder / "study.toml").write_text(study)
    return folder
