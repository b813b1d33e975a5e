"""The DC power flow and its sensitivities, all from one sparse factorisation."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import block_array, csc_array, diags_array
from scipy.sparse.linalg import SuperLU, splu

from meritflow.arrays import Flags, Floats, Ints, Labels
from meritflow.errors import InputError, listing
from meritflow.models.network.graph import find_bridges, find_islands
from meritflow.models.tolerances import CANCELLED_SHARE, COUPLER_LOOP_REACTANCE_PU

BASE_MVA = 100.0
_MOST_PTDFS = 2**17
"""Up to so many, a product with the whole matrix is quicker than solving."""


@dataclass(frozen=True, eq=False)
class Grid:
    """The AC grid in one topology. It may have several synchronous areas."""

    buses: int
    from_bus: Ints
    to_bus: Ints
    reactance_pu: Floats
    phase_shift_deg: Floats
    rating_mw: Floats
    curative_rating_mw: Floats
    emergency_rating_mw: Floats
    closed: Flags
    slack: int = 0
    """A bus whose angle is zero; other areas use their first bus. No result depends on it."""
    switched_from: "Grid | None" = field(default=None, repr=False)
    names: Labels | None = field(default=None, repr=False)
    """The branches', for messages."""

    @property
    def branches(self) -> int:
        return len(self.from_bus)

    @property
    def normal(self) -> "Grid":
        return self.switched_from or self

    def with_closed(self, closed: Flags) -> "Grid":
        return self.normal if (closed == self.normal.closed).all() else _switched(self.normal, closed.tobytes())

    @cached_property
    def area(self) -> Ints:
        return find_islands(self.buses, self.from_bus[self.closed], self.to_bus[self.closed])

    @cached_property
    def in_area(self) -> Floats:
        """Synchronous areas x buses: 1 where the bus lies in the area."""
        return np.eye(len(self.slacks))[:, self.area]

    @cached_property
    def slacks(self) -> Ints:
        """By area."""
        slacks = np.unique(self.area, return_index=True)[1]
        slacks[self.area[self.slack]] = self.slack
        return slacks

    @cached_property
    def bridges(self) -> Flags:
        return self.bridges_among(self.closed)

    def bridges_among(self, branches: Flags) -> Flags:
        bridges = np.zeros(self.branches, bool)
        bridges[branches] = find_bridges(self.buses, self.from_bus[branches], self.to_bus[branches])
        return bridges

    @cached_property
    def reactance(self) -> Floats:
        """A loop of couplers would leave its flows undetermined, so those get equal, tiny reactances."""
        couplers = self.closed & (self.reactance_pu == 0)
        return np.where(couplers & ~self.bridges_among(couplers), COUPLER_LOOP_REACTANCE_PU, self.reactance_pu)

    @cached_property
    def shift(self) -> Floats:
        """Phase shifts in the unit of the angles: MW x per-unit reactance."""
        return np.radians(self.phase_shift_deg) * BASE_MVA * self.closed

    @cached_property
    def loop_flows_mw(self) -> Floats:
        """What the phase shifters drive when nothing is injected."""
        return self._solve(self.shift, np.zeros(self.buses))

    def flows(self, injection_mw: Floats) -> Floats:
        """Branch flows for injections that balance in each area. Buses in, branches out, along the last axis."""
        return self.loop_flows_mw + self.ptdf(injection_mw.T).T

    def ptdf(self, patterns: Floats) -> Floats:
        """Flow per MW injected in one pattern, or several (buses x patterns), and taken out at the area's slack."""
        if self._whole_ptdf is not None:
            return self._whole_ptdf @ patterns
        return self._solve(np.zeros((self.branches, *patterns.shape[1:])), patterns)

    def ptdf_of(self, branches: Ints) -> Floats:
        """These branches x all buses."""
        if self._whole_ptdf is not None:
            return self._whole_ptdf[branches]
        picked = np.zeros((self.branches + self.buses - len(self.slacks), len(branches)))
        picked[branches, np.arange(len(branches))] = 1
        ptdf = np.zeros((len(branches), self.buses))
        if len(branches):
            ptdf[:, self._has_angle] = self._factors.solve(picked, trans="T")[self.branches :].T  # type: ignore[call-overload]
        return ptdf

    def response(self, branches: Ints) -> Floats:
        """The flows that a unit of phase shift on each of `branches` drives: a symmetric matrix's columns.

        Opening a branch is the same as shifting its phase until it carries nothing, which holds for couplers too.
        """
        shifts = np.zeros((self.branches, len(branches)))
        shifts[branches, np.arange(len(branches))] = -1
        return self._solve(shifts, np.zeros((self.buses, len(branches))))

    def lodf(self, outages: Ints) -> Floats:
        """The share of each lost branch's flow that every branch takes on. No outage may be a bridge."""
        response = self.response(outages)
        shares: Floats = response / -self.own_response(response, outages)
        return shares

    def own_response(self, response: Floats, outages: Ints) -> Floats:
        """What each lost branch's column of `response` drives through that branch. No outage may be a bridge."""
        own: Floats = response[outages, np.arange(len(outages))]
        if (vanishes := self.vanishes(own)).any():
            raise self.no_power_flow(self.closed, outages[vanishes.argmax()])
        return own

    @cached_property
    def may_cancel(self) -> bool:
        """Only a negative reactance can leave a connected grid without a power flow."""
        return bool((self.reactance_pu[self.closed] < 0).any())

    def vanishes(self, own_response: Floats) -> Flags:
        """It is one over the reactance of the way round, which is endless if a loop on that way adds up to 0."""
        vanishes: Flags = np.abs(own_response) * np.abs(self.reactance).sum() < CANCELLED_SHARE
        return vanishes & self.may_cancel

    def no_power_flow(self, closed: Flags, outage: int | None = None) -> InputError:
        names = np.arange(self.branches).astype(str) if self.names is None else self.names
        changes = {"open": self.normal.closed & ~closed, "closed": closed & ~self.normal.closed}
        when = "".join(f" with {listing(names[which])} {state}" for state, which in changes.items() if which.any())
        when += "" if outage is None else f' after the outage of "{names[outage]}"'
        return InputError(
            f"branches, column reactance_pu: there is no power flow{when}, as the reactances of a loop add up to 0. "
            f"These are negative: {listing(names[closed & (self.reactance_pu < 0)])}."
        )

    def _solve(self, shifts: Floats, injections: Floats) -> Floats:
        known = np.concatenate([-shifts, injections[self._has_angle]])
        return self._factors.solve(known)[: self.branches] if known.size else known[: self.branches]

    @cached_property
    def _whole_ptdf(self) -> Floats | None:
        if self.buses * max(self.branches, self.buses) > _MOST_PTDFS:
            return None
        return np.ascontiguousarray(self._solve(np.zeros((self.branches, self.buses)), np.eye(self.buses)))

    @cached_property
    def _has_angle(self) -> Flags:
        return ~np.isin(np.arange(self.buses), self.slacks)

    @cached_property
    def _factors(self) -> SuperLU:
        """Kirchhoff's two laws with flows and angles both unknown, so that a reactance may be zero."""
        each = np.arange(self.branches)
        ends = (np.r_[each, each], np.r_[self.from_bus, self.to_bus])
        incidence = csc_array((np.r_[1.0 * self.closed, -1.0 * self.closed], ends), (self.branches, self.buses))
        incidence = incidence[:, self._has_angle]
        ohm = diags_array(np.where(self.closed, self.reactance, 1.0))
        try:
            factors = splu(block_array([[ohm, -incidence], [incidence.T, None]], format="csc"))
        except RuntimeError:
            raise self.no_power_flow(self.closed) from None
        # Rounding can hide that a loop adds up to 0. A shift on its negative reactance then drives an endless flow.
        for branch in np.flatnonzero(self.closed & (self.reactance_pu < 0)).tolist():
            driven = factors.solve(np.eye(1, factors.shape[0], branch)[0])[branch]
            if not abs(driven * self.reactance_pu[branch]) * CANCELLED_SHARE < 1:
                raise self.no_power_flow(self.closed)
        return factors


@lru_cache(maxsize=64)
def _switched(normal: Grid, closed: bytes) -> Grid:
    return replace(normal, closed=np.frombuffer(closed, bool), switched_from=normal)


def flows_by_period(grids: Sequence[Grid], injection_mw: Floats) -> Floats:
    """For a topology that changes from period to period."""
    flows_mw = np.zeros((len(grids), grids[0].branches))
    for grid in dict.fromkeys(grids):
        periods = [each is grid for each in grids]
        flows_mw[periods] = grid.flows(injection_mw[periods])
    return flows_mw
