"""Everything that comes before the first solve: read, check and plan. Nothing is stored here."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

from meritflow.errors import Findings, InputError, counted, did_you_mean, listing
from meritflow.examples import EXAMPLES, Example
from meritflow.formats.dataset.folder import find_tables, read_study_file, read_tables
from meritflow.formats.dataset.transaction import holding
from meritflow.formats.parsing.files import Reading
from meritflow.study import STUDY_FILE, Study, resolve_study
from meritflow.tables.checks.holes import describe_holes
from meritflow.tables.dataset import Dataset, digest
from meritflow.tables.resampling import fill_holes
from meritflow.tables.sourced import MOST_LISTED, Sourced
from meritflow.tasks.dag.day_data import measure_load_error
from meritflow.tasks.dag.plan import Plan
from meritflow.tasks.day import DayJob
from meritflow.tasks.ingest.datasets import build_dataset, check_fit, find_holes
from meritflow.tasks.ingest.grid_checks import check_power_flows
from meritflow.tasks.stages import DAG
from meritflow.version import code_version


@dataclass(frozen=True)
class Backtest:
    """A study that is known to be fit to run on `days`."""

    study: Study
    dataset: Dataset
    plan: Plan
    days: list[date]
    remarks: list[str]
    incomplete: Mapping[date, str] = field(default_factory=dict)
    """Days that lack data, with the cause. Only a scheduled run has any: it goes on with the others."""

    @cached_property
    def run_id(self) -> str:
        return digest(self.dataset.digest, self._recipe)[:12]

    @cached_property
    def result_ids(self) -> dict[date, str]:
        """By day: equal for any two runs that must give the same results for it."""
        ids: dict[date, str] = {}
        for day in self.days:
            earlier = [ids[linked] for linked in self.dataset.linked_days(day)]
            earlier.append(self.dataset.history_digest(day, self._history_hours))
            ids[day] = digest(self.dataset.day_digest(day), earlier, self._recipe, self._load_error)[:24]
        return ids

    def job(self, day: date, activated_earlier: Mapping[str, frozenset[str]] | None = None) -> DayJob:
        known = self.dataset.day(day, self._load_error, self._history_hours)
        return DayJob(known, self.study.scenarios, self.dataset.given, activated_earlier or {}, code_version())

    @cached_property
    def _history_hours(self) -> float:
        return max((step.stage.history_hours(step.settings, self.dataset) for step in self.plan.all_steps), default=0)

    @cached_property
    def _recipe(self) -> str:
        steps = [step.key for step in self.plan.all_steps]
        return digest(
            self.study.identity(),
            list(self.study.scenarios),
            steps,
            sorted(self.dataset.given),
            code_version(),
        )

    @cached_property
    def _load_error(self) -> Mapping[str, float]:
        rescaled = any(settings.forecasts.load_error is not None for settings in self.study.scenarios.values())
        return measure_load_error(self.dataset) if rescaled else {}


def prepare(
    reference: str | Path,
    overrides: Mapping[str, Any],
    first_day: date | None = None,
    last_day: date | None = None,
    *,
    due: date | None = None,
) -> Backtest:
    """Raises one `InputError` with all the problems of the study and its data.

    A scheduled run names the day that is `due`. A hole then fails only its own day, and so does having no data.
    """
    findings, source = Findings(), _locate(reference)
    study = _read_study(source, overrides, findings)
    tables, unreadable = _read_tables(source, study, findings)
    dataset = build_dataset(tables, unreadable, study.frame.calendar, findings)
    if unreadable:
        findings.raise_problems()
    if (method := study.frame.input.fill) and not findings.problems:
        dataset, filled = fill_holes(dataset, method)
        findings.remarks += [f"Filled by {method}: {hole.subject}, {hole.extent}." for hole in filled[:MOST_LISTED]]
        findings.remarks += [f"Filled {len(filled) - MOST_LISTED} more series."] * (len(filled) > MOST_LISTED)
    if count := len(dataset.stray_outcomes):
        findings.remarks.append(f"Not compared, as they lie in no period of the dataset: {counted(count, 'outcome')}.")
    files, incomplete = {name: table.file for name, table in tables.items()}, {}
    with findings.collecting():
        plan = Plan(DAG, study.scenarios, dataset.given)
        days = _with_linked_days(dataset, _select_days(dataset, study, first_day, last_day), findings)
        holes = find_holes(dataset, plan, days)
        findings.problems += [*([] if due else describe_holes(holes, files)), *check_fit(dataset, plan)]
    findings.raise_problems()
    check_power_flows(dataset, plan)
    if due:
        for hole in reversed(holes):
            for day, periods in dataset.calendar.split_into_days(hole.periods).items():
                incomplete[day] = replace(hole, periods=periods).describe(files[hole.table])
        if due not in days:
            incomplete[due] = "the dataset has no data for this day."
    return Backtest(study, dataset, plan, days, findings.remarks, incomplete)


def read_study(reference: str | Path) -> Study:
    """The settings alone."""
    findings = Findings()
    study = _read_study(_locate(reference), {}, findings)
    findings.raise_problems()
    return study


def _locate(reference: str | Path) -> Path | Example:
    path = Path(reference).expanduser()
    file = path / STUDY_FILE if path.is_dir() else path
    if found := file if file.is_file() else EXAMPLES.get(str(reference)):
        return found
    if path.is_dir():
        raise InputError(f"{path} holds no {STUDY_FILE}.")
    hint = did_you_mean(str(reference), EXAMPLES)
    raise InputError(f'"{reference}" is no study file, folder or example.{hint} Examples: {", ".join(EXAMPLES)}.')


def _read_study(source: Path | Example, overrides: Mapping[str, Any], findings: Findings) -> Study:
    if isinstance(source, Example):
        return resolve_study(source.name, read_study_file(source.study_file), overrides, findings, source.name)
    name = source.resolve().parent.name if source.name == STUDY_FILE else source.stem
    return resolve_study(name, read_study_file(source), overrides, findings, source.name)


def _read_tables(source: Path | Example, study: Study, findings: Findings) -> tuple[dict[str, Sourced], set[str]]:
    """Also returns the names of the tables that could not be read at all."""
    if isinstance(source, Example):
        return {name: Sourced.numbered(name, frame) for name, frame in source.make_tables(study.frame).items()}, set()
    folder = source.parent / Path(study.frame.data).expanduser()
    if not folder.is_dir():
        raise InputError(*findings.problems, f"The dataset folder {folder} does not exist.")
    with holding(folder, findings.remarks):  # so that an import is seen whole or not at all
        paths = find_tables(folder, findings)
        tables = read_tables(paths, Reading(study.frame.timezone, study.frame.input, findings.remarks), findings)
    return tables, paths.keys() - tables.keys()


def _select_days(dataset: Dataset, study: Study, first: date | None, last: date | None) -> list[date]:
    """The study's own range counts only at an end that the caller leaves open and does not overtake."""
    own_first, own_last = study.frame.first_day, study.frame.last_day
    if first is None and not (own_first and last and last < own_first):
        first = own_first
    if last is None and not (own_last and first and first > own_last):
        last = own_last
    if not (days := dataset.select_days(first, last)):
        covered = f"{min(dataset.days)} to {max(dataset.days)}"
        raise InputError(
            f"No market day lies from {first or 'the start'} to {last or 'the end'}: the data covers {covered}."
        )
    return days


def _with_linked_days(dataset: Dataset, days: list[date], findings: Findings) -> list[date]:
    needed, unchecked = set(days), list(days)
    while unchecked:
        earlier = set(dataset.linked_days(unchecked.pop())) - needed
        needed |= earlier
        unchecked += earlier
    if added := sorted(needed - set(days)):
        findings.remarks.append(f"Also running {listing(added)}, on whose activations linked bids depend.")
    return sorted(needed)
