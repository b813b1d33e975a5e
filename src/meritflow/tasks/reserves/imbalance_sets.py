"""The imbalances by bus that robust reserve must withstand: as given, or from past forecast errors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from meritflow.arrays import Floats, Labels
from meritflow.periods import spell
from meritflow.settings import Settings
from meritflow.tables.dataset import Dataset
from meritflow.tasks.dag.day_data import labels, period_numbers, positions
from meritflow.tasks.dag.stage import Inputs


@dataclass(frozen=True)
class ImbalanceSet:
    vertex: Labels
    mw: Floats
    """Vertices x buses; positive: a surplus."""


def history_hours(settings: Settings, dataset: Dataset) -> float:
    return 0.0 if "imbalance_vertices" in dataset.given else settings.day_ahead.lead_hours + _window_hours(settings)


def imbalance_sets(inputs: Inputs) -> list[ImbalanceSet]:
    """By period."""
    periods = len(inputs.day.periods)
    if not inputs.has("imbalance_vertices"):
        return [_past_errors(inputs)] * periods
    given = inputs.table("imbalance_vertices")
    number = period_numbers(inputs.day, given)
    return [_given(given[number == period], inputs.system.buses) for period in range(periods)]


def _window_hours(settings: Settings) -> float:
    return 24.0 * settings.reserves.history_days


def _given(frame: pd.DataFrame, buses: Labels) -> ImbalanceSet:
    vertex, names = pd.factorize(frame["vertex"])
    mw = np.zeros((len(names), len(buses)))
    mw[vertex, positions(frame["bus"], buses)] = frame["mw"]
    return ImbalanceSet(labels(names), mw)


def _past_errors(inputs: Inputs) -> ImbalanceSet:
    """Each past period is a vertex, which keeps the errors of the buses together as they occurred."""
    periods, errors = inputs.past_errors(_window_hours(inputs.settings))
    mw = inputs.system.injections(errors.available_mw, errors.demand_mw).reshape(-1, len(inputs.system.buses))
    return ImbalanceSet(labels([spell(period) for period in periods]), mw)
