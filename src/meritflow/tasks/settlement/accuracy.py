"""Comparing a run with the published outcomes. No other stage reads them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from meritflow.arrays import Floats, Times
from meritflow.errors import counted, did_you_mean
from meritflow.periods import spell
from meritflow.tables.dataset import periods_of
from meritflow.tables.derived import exact_within
from meritflow.tables.inputs.settlement import STAGES_OF_QUANTITY
from meritflow.tables.results.common import NOTICES
from meritflow.tables.results.settlement import DEVIATIONS
from meritflow.tables.rows import Rows, rows
from meritflow.tasks.dag.products import BALANCING, DAY_AHEAD, IMBALANCE, ORDER_MARKET, RESERVES
from meritflow.tasks.dag.stage import Inputs, Output, Stage
from meritflow.tasks.settlement.replayed import KEY, NO_DIRECTION, replayed_values

_MARKETS = (DAY_AHEAD, ORDER_MARKET, BALANCING, IMBALANCE, RESERVES)


def compare_with_outcomes(inputs: Inputs) -> Output:
    outcomes, replayed = inputs.table("outcomes"), replayed_values(inputs)
    outcomes = outcomes[np.isin(periods_of(outcomes), inputs.day.periods)]
    stage, was_assumed = _stages(outcomes, set(replayed.index.unique("stage")))
    outcomes = outcomes.assign(stage=stage)
    found = _look_up(outcomes, replayed)

    published, value = outcomes["value"].to_numpy(), _as_published(outcomes, found["value"])
    near = exact_within(outcomes["quantity"])
    clears = (published >= found["low"].to_numpy() - near) & (published <= found["high"].to_numpy() + near)
    deviations = rows(
        DEVIATIONS,
        period=periods_of(outcomes),
        **{column: [each or None for each in outcomes[column].fillna("")] for column in KEY[1:]},
        published=published,
        replayed=value,
        error=value - published,
        in_range=(np.abs(value - published).round(6) <= near) | clears & ~np.isnan(value),
    )
    assumed = f"Outcomes that name no stage were compared with the day-ahead market: {was_assumed:,}."
    notices = [
        inputs.day_notice("accuracy", "outcomes_outside", _strays(inputs.day.stray_outcomes)),
        inputs.day_notice("accuracy", "stage_assumed", assumed if was_assumed else None),
        *_unmatched(inputs, outcomes[~found["matches"].to_numpy()], replayed),
    ]
    return Output([deviations, *notices])


def _stages(outcomes: pd.DataFrame, ran: set[str]) -> tuple["pd.Series[str]", int]:
    """Where none is named: the first that ran, or balancing for a direction. Also counts those that could be either."""
    options = {quantity: [each for each in own if each in ran] or own for quantity, own in STAGES_OF_QUANTITY.items()}
    first, last = (outcomes["quantity"].map({name: own[at] for name, own in options.items()}) for at in (0, -1))
    doubtful = outcomes["stage"].isna() & outcomes["direction"].isna() & (first != last)
    stage = outcomes["stage"].fillna(first.where(outcomes["direction"].isna(), last).astype("str"))
    return stage, int(doubtful.sum()) if {"day_ahead", "balancing"} <= ran else 0


def _look_up(outcomes: pd.DataFrame, replayed: pd.DataFrame) -> pd.DataFrame:
    """A replayed value without a direction stands for both, unless it is a sum over them."""
    own, undirected = (
        replayed.index.get_indexer(pd.MultiIndex.from_frame(outcomes.assign(direction=direction)[KEY]))
        for direction in (outcomes["direction"].fillna(NO_DIRECTION), NO_DIRECTION)
    )
    may_stand_in = (outcomes["stage"] != "reserves") & (outcomes["quantity"] != "activated_mw")
    place = np.where((own < 0) & may_stand_in, undirected, own)
    return replayed.reset_index(drop=True).reindex(place).set_axis(outcomes.index).assign(matches=place >= 0)


def _as_published(outcomes: pd.DataFrame, value: "pd.Series[float]") -> Floats:
    """A border that is published in both directions, neither negative, has 0 against the flow."""
    borders = outcomes[(outcomes["quantity"] == "exchange") & (outcomes["value"] >= 0)]
    reverse = borders.assign(subject=borders["subject"].str.replace(r"^(.*)>(.*)$", r"\2>\1", regex=True))
    both_ways = pd.MultiIndex.from_frame(borders[KEY[:-1]]).isin(pd.MultiIndex.from_frame(reverse[KEY[:-1]]))
    return value.mask(outcomes.index.isin(borders.index[both_ways]) & (value < 0), 0.0).to_numpy()


def _strays(periods: Times) -> str | None:
    if not len(periods):
        return None
    span = f"from {spell(periods.min())} to {spell(periods.max())}"
    return f"Not compared, as they lie in no period of the dataset: {counted(len(periods), 'outcome')} {span}."


def _unmatched(inputs: Inputs, outcomes: pd.DataFrame, replayed: pd.DataFrame) -> Iterator[Rows]:
    known = replayed.index.to_frame(index=False)
    for (stage, subject), own in outcomes.groupby(["stage", "subject"]):
        subjects = set(known.loc[known["stage"] == stage, "subject"])
        if not subjects:
            cause = f"the run has no {stage} results on this day."
        elif subject not in subjects:
            cause = f'the run\'s {stage} results have no "{subject}".{did_you_mean(str(subject), subjects)}'
        else:
            cause = f"the run has no such {' or '.join(own['quantity'].unique())} in that period and direction."
        message = f"Missing in the replay: {counted(len(own), 'outcome')}, as {cause}"
        yield inputs.day_notice("accuracy", "unmatched_outcomes", message, str(subject))


STAGES = [
    Stage(
        "accuracy",
        "comparison with the published outcomes",
        compare_with_outcomes,
        reads=("outcomes", market),
        may_read=_MARKETS,
        writes=(DEVIATIONS, NOTICES),
        despite_until=True,
    )
    for market in _MARKETS
]
