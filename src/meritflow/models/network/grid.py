"""The DC power flow and its sensitivities, all from one sparse factorisation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import block_array, csc_array, diags_array
from scipy.sparse.linalg import SuperLU, splu

from meritflow.arrays import Flags, Floats, Ints
from meritflow.errors import MeritflowError
from meritflow.models.network.graph import find_bridges

BASE_MVA = 100.0
_COUPLER_LOOP_REACTANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Grid:
    """A connected grid of closed branches."""

    buses: int
    from_bus: Ints
    to_bus: Ints
    reactance_pu: Floats
    phase_shift_deg: Floats
    rating_mw: Floats
    curative_rating_mw: Floats
    emergency_rating_mw: Floats
    slack: int = 0
    """The bus whose angle is zero. No result depends on it."""

    @property
    def branches(self) -> int:
        return len(self.from_bus)

    @cached_property
    def bridges(self) -> Flags:
        return find_bridges(self.buses, self.from_bus, self.to_bus)

    @cached_property
    def reactance(self) -> Floats:
        """A loop of couplers would leave its flows undetermined, so those get equal, tiny reactances."""
        reactance = self.reactance_pu.copy()
        couplers = np.flatnonzero(reactance == 0)
        in_loop = ~find_bridges(self.buses, self.from_bus[couplers], self.to_bus[couplers])
        reactance[couplers[in_loop]] = _COUPLER_LOOP_REACTANCE
        return reactance

    @cached_property
    def shift(self) -> Floats:
        """Phase shifts in the unit of the angles: MW x per-unit reactance."""
        return np.radians(self.phase_shift_deg) * BASE_MVA

    def flows(self, injection_mw: Floats) -> Floats:
        """Branch flows for balanced injections: periods x buses in, periods x branches out."""
        shifts = np.broadcast_to(self.shift[:, None], (self.branches, len(injection_mw)))
        return self._solve(shifts, injection_mw.T).T

    def ptdf(self, patterns: Floats) -> Floats:
        """Flow per MW injected in each pattern (buses x patterns) and taken out at the slack."""
        return self._solve(np.zeros((self.branches, patterns.shape[1])), patterns)

    def lodf(self, outages: Ints) -> Floats:
        """The share of each lost branch's flow that every branch takes on: branches x outages.

        Opening a branch is the same as shifting its phase until it carries nothing, which holds for
        couplers too. None of `outages` may be a bridge.
        """
        each = np.arange(len(outages))
        shifts = np.zeros((self.branches, len(outages)))
        shifts[outages, each] = 1
        response = self._solve(shifts, np.zeros((self.buses, len(outages))))
        shares: Floats = response / -response[outages, each]
        return shares

    def _solve(self, shifts: Floats, injections: Floats) -> Floats:
        known = np.vstack([-shifts, np.delete(injections, self.slack, axis=0)])
        return self._factors.solve(known)[: self.branches]

    @cached_property
    def _factors(self) -> SuperLU:
        """Kirchhoff's two laws with flows and angles both unknown, so that a reactance may be zero."""
        each = np.arange(self.branches)
        incidence = csc_array(
            (np.repeat([1.0, -1.0], self.branches), (np.r_[each, each], np.r_[self.from_bus, self.to_bus])),
            shape=(self.branches, self.buses),
        )[:, np.arange(self.buses) != self.slack]
        laws = block_array([[diags_array(self.reactance), -incidence], [incidence.T, None]], format="csc")
        try:
            return splu(laws)
        except RuntimeError:
            raise MeritflowError("The grid has no power flow: the reactances of a loop add up to 0.") from None
