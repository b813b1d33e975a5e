"""Forecasts by lead time, and the synthetic forecasts of Girod et al."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Floats

REFERENCE_LEAD_HOURS = 24.0


@dataclass(frozen=True)
class Vintages:
    """For each lead time a matrix of periods x resources, with NaN where nothing was issued."""

    by_lead: Mapping[float, Floats]
    shape: tuple[int, int]

    def known_at(self, lead_hours: float, otherwise: Floats | float = np.nan) -> Floats:
        """The newest values that existed `lead_hours` before delivery."""
        known = np.full(self.shape, otherwise)
        for lead in sorted((lead for lead in self.by_lead if lead >= lead_hours), reverse=True):
            np.copyto(known, self.by_lead[lead], where=~np.isnan(self.by_lead[lead]))
        return known

    def with_errors_scaled(self, factor: Floats) -> "Vintages":
        """Stretch each resource's forecast errors. A value is never stretched through zero."""
        if 0 not in self.by_lead:
            return self
        actual = self.by_lead[0]
        scaled = {}
        for lead, values in self.by_lead.items():
            stretched = actual + (values - actual) * factor
            stretched = np.where((values >= 0) & (stretched < 0), 0.0, stretched)
            scaled[lead] = np.where(np.isnan(actual) | (factor == 1), values, stretched)
        return Vintages(scaled, self.shape)

    def with_derived(self, error_ratios: Mapping[float, float]) -> "Vintages":
        """Add forecasts that keep a share of the 24-hour error. Real ones at the same lead stay."""
        if 0 not in self.by_lead:
            return self
        actual, reference = self.by_lead[0], self.known_at(REFERENCE_LEAD_HOURS)
        added = {}
        for lead, share in error_ratios.items():
            derived = actual + (reference - actual) * share
            given = self.by_lead.get(lead, derived)
            added[lead] = np.where(np.isnan(given), derived, given)
        return Vintages({**self.by_lead, **added}, self.shape)
