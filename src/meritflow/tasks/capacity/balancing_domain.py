"""The capacity that the balancing market gets, as limits on the change from the day-ahead position."""

from dataclasses import replace

import numpy as np

from meritflow.arrays import Floats
from meritflow.models.clearing.cross_zonal import CrossZonal
from meritflow.models.domains.atc import extract_atcs
from meritflow.models.domains.capacity import Atcs, Domain
from meritflow.tables.results.capacity import ATCS
from meritflow.tables.results.common import NOTICES
from meritflow.tables.results.grid import SWITCHING
from meritflow.tasks.capacity.computed_domains import computed_domains
from meritflow.tasks.capacity.publishing import (
    DOMAIN_TABLES,
    HUB_TABLES,
    RawDomains,
    given_atcs,
    given_domains,
    publish_atcs,
    publish_domains,
)
from meritflow.tasks.dag.products import (
    BALANCING_BASE_CASE,
    BALANCING_CAPACITY,
    DAY_AHEAD,
    DAY_AHEAD_CAPACITY,
    ORDER_MARKET,
)
from meritflow.tasks.dag.stage import Inputs, Output, Stage


def isolate(inputs: Inputs) -> Output:
    return Output([], CrossZonal.isolated(len(inputs.day.periods)))


def take_given_atcs(inputs: Inputs) -> Output:
    return given_atcs(inputs, "balancing")


def presolve_given_domain(inputs: Inputs) -> Output:
    return _from_domains(inputs, given_domains(inputs, "balancing"), None)


def recompute_domain(inputs: Inputs) -> Output:
    day_ahead, base_case = inputs.get(DAY_AHEAD), inputs.get(BALANCING_BASE_CASE)
    raw, actions = computed_domains(inputs, base_case, "balancing", inputs.settings.switching.max_curative)
    output = _from_domains(inputs, raw, np.hstack([day_ahead.auctions.position_mw, day_ahead.link_mw]))
    return replace(output, tables=[*actions, *output.tables])


def take_what_day_ahead_left(inputs: Inputs) -> Output:
    earlier, market = inputs.get(DAY_AHEAD_CAPACITY), inputs.find(DAY_AHEAD) or inputs.find(ORDER_MARKET)
    if earlier.border_ptdf is not None:
        domains = [each for each in earlier.capacities if isinstance(each, Domain)]
        raw = RawDomains(
            domains, earlier.borders, earlier.border_ptdf, earlier.virtual_hubs, earlier.links, earlier.cables
        )
        return _from_domains(inputs, raw, market.auctions.hub_mw if market else None)
    atcs = [each for each in earlier.capacities if isinstance(each, Atcs)]
    if market:
        atcs = [each.left_after(mw) for each, mw in zip(atcs, market.auctions.exchange_mw, strict=True)]
    return publish_atcs(inputs, "balancing", atcs)


def _from_domains(inputs: Inputs, raw: RawDomains, position_mw: Floats | None) -> Output:
    changes = (
        domain.seen_from(np.zeros(domain.ptdf.shape[1]) if position_mw is None else position_mw[period])
        for period, domain in enumerate(raw.domains)
    )
    tables, cross_zonal = publish_domains(inputs, "balancing", replace(raw, domains=changes))
    if inputs.settings.balancing.cross_zonal == "flow_based":
        return Output(tables, cross_zonal)
    whole_mw = inputs.settings.domain.round_atcs
    atcs = [
        extract_atcs(domain, raw.borders, raw.links, cables=raw.cables, whole_mw=whole_mw)
        for domain in cross_zonal.capacities
        if isinstance(domain, Domain)
    ]
    output = publish_atcs(inputs, "balancing", atcs, raw.links)
    return replace(output, tables=[*tables, *output.tables])


def _when(cross_zonal: str, stage: Stage) -> Stage:
    return replace(
        stage,
        hands_on=BALANCING_CAPACITY,
        settings=(*stage.settings, "balancing.cross_zonal"),
        applies=lambda settings: settings.balancing.cross_zonal == cross_zonal,
    )


_GIVEN_DOMAIN = Stage(
    "balancing_domain",
    "the dataset's domain, presolved",
    presolve_given_domain,
    reads=("domain.balancing",),
    may_read=HUB_TABLES,
    writes=(*DOMAIN_TABLES, ATCS),
    settings=("domain",),
)
_LEFT_OVER = Stage(
    "balancing_domain",
    "what day-ahead left of its domain",
    take_what_day_ahead_left,
    reads=(DAY_AHEAD_CAPACITY,),
    may_read=(DAY_AHEAD, ORDER_MARKET),
    writes=(*DOMAIN_TABLES, ATCS),
    settings=("domain",),
)
_NEW_DOMAINS = (
    _GIVEN_DOMAIN,
    Stage(
        "balancing_domain",
        "flow-based, from a new base case",
        recompute_domain,
        reads=("grid", BALANCING_BASE_CASE, DAY_AHEAD),
        writes=(*DOMAIN_TABLES, ATCS, SWITCHING),
        settings=("grid", "domain", "switching"),
    ),
    replace(_LEFT_OVER, reads=("domain.day_ahead", DAY_AHEAD_CAPACITY)),
)

STAGES = [
    _when("none", Stage("balancing_domain", "no exchange", isolate)),
    _when(
        "atc",
        Stage("balancing_domain", "the dataset's ATCs", take_given_atcs, ("atc.balancing",), writes=(ATCS, NOTICES)),
    ),
    _when("atc", replace(_GIVEN_DOMAIN, how="ATCs extracted from the dataset's domain")),
    _when("atc", replace(_LEFT_OVER, how="what day-ahead left, as ATCs")),
    *(_when("flow_based", stage) for stage in _NEW_DOMAINS),
    *(_when("recomputed_atc", replace(stage, how=f"ATCs extracted: {stage.how}")) for stage in _NEW_DOMAINS),
]
