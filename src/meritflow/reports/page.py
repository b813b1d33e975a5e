"""The report as one HTML page that needs no network."""

import base64
import hashlib
from importlib.resources import files

from jinja2 import Environment, StrictUndefined
from plotly.offline import get_plotlyjs

from meritflow.reports.sections import SECTIONS
from meritflow.reports.source import Results
from meritflow.reports.wording import span


def render_report(results: Results) -> str:
    sections = [section for build in SECTIONS if (section := build(results))]
    scripts = [get_plotlyjs(), _asset("report.js")] if any(section.charts for section in sections) else []
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.from_string(_asset("report.html")).render(
        record=results.record,
        span=span(results),
        scenarios=results.scenarios,
        sections=sections,
        style=_asset("report.css"),
        scripts=scripts,
        allowed_scripts=" ".join(map(_fingerprint, scripts)) or "'none'",
    )


def _asset(name: str) -> str:
    return files("meritflow.reports").joinpath("templates", name).read_text(encoding="utf-8")


def _fingerprint(script: str) -> str:
    """The page's policy names its own scripts by hash, so that no other could run even if it got in."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
