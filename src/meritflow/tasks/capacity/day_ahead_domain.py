"""The capacity that the day-ahead market gets."""

from meritflow.tables.results.capacity import ATCS
from meritflow.tables.results.common import NOTICES
from meritflow.tables.results.grid import SWITCHING
from meritflow.tasks.capacity.computed_domains import computed_domains
from meritflow.tasks.capacity.publishing import (
    DOMAIN_TABLES,
    HUB_TABLES,
    given_atcs,
    given_domains,
    publish_domains,
)
from meritflow.tasks.dag.products import BASE_CASE, DAY_AHEAD_CAPACITY
from meritflow.tasks.dag.stage import Inputs, Output, Stage


def presolve_given_domain(inputs: Inputs) -> Output:
    return Output(*publish_domains(inputs, "day_ahead", given_domains(inputs, "day_ahead")))


def take_given_atcs(inputs: Inputs) -> Output:
    return given_atcs(inputs, "day_ahead")


def compute_from_base_case(inputs: Inputs) -> Output:
    switching = inputs.settings.switching
    most_actions = switching.max_curative if switching.day_ahead_curative is None else switching.day_ahead_curative
    raw, actions = computed_domains(inputs, inputs.get(BASE_CASE), "day_ahead", most_actions)
    tables, cross_zonal = publish_domains(inputs, "day_ahead", raw)
    return Output([*actions, *tables], cross_zonal)


STAGES = [
    Stage(
        "day_ahead_domain",
        "the dataset's domain, presolved",
        presolve_given_domain,
        reads=("domain.day_ahead",),
        may_read=HUB_TABLES,
        writes=DOMAIN_TABLES,
        hands_on=DAY_AHEAD_CAPACITY,
        settings=("domain.keep_redundant",),
    ),
    Stage(
        "day_ahead_domain",
        "the dataset's ATCs",
        take_given_atcs,
        reads=("atc.day_ahead",),
        writes=(ATCS, NOTICES),
        hands_on=DAY_AHEAD_CAPACITY,
    ),
    Stage(
        "day_ahead_domain",
        "flow-based, from the base case",
        compute_from_base_case,
        reads=(BASE_CASE,),
        writes=(*DOMAIN_TABLES, SWITCHING),
        hands_on=DAY_AHEAD_CAPACITY,
        settings=("grid", "domain", "switching"),
    ),
]
