"""The graph of the stages, which follows from the products that each reads and hands on."""

from collections.abc import Iterable

from meritflow.errors import InputError, did_you_mean
from meritflow.tasks.dag.stage import Stage


class Dag:
    def __init__(self, stages: Iterable[Stage]) -> None:
        self.forms: dict[str, list[Stage]] = {}
        """By name: the alternatives, the preferred one first."""
        for stage in stages:
            self.forms.setdefault(stage.name, []).append(stage)
        self.maker = {each.hands_on.name: name for name, own in self.forms.items() for each in own if each.hands_on}
        """By product."""
        self.earlier: dict[str, set[str]] = {}
        """By stage, in the order in which they run: all that can feed it."""
        feeds = {
            name: {self.maker[product.name] for form in forms for product in form.products}
            for name, forms in self.forms.items()
        }
        # Next comes the stage listed first among those whose feeds have all been placed.
        # A step that serves another stage counts as listed with that one.
        listed = sorted(feeds, key=lambda name: list(feeds).index(self.forms[name][0].serves or name))
        while left := [name for name in listed if name not in self.earlier]:
            ready = [name for name in left if feeds[name] <= self.earlier.keys()]
            assert ready, f"these stages wait for each other: {left}"
            self.earlier[ready[0]] = feeds[ready[0]].union(*(self.earlier[other] for other in feeds[ready[0]]))

    @property
    def names(self) -> list[str]:
        return list(self.earlier)

    def up_to(self, until: str | None) -> set[str]:
        """The stages that a run with this `until` keeps: it, all that feed it, and the steps that serve those."""
        if until in (None, "report"):
            return set(self.names)
        if until not in self.forms:
            hint = did_you_mean(until, self.names)
            raise InputError(f'until = "{until}" is not a stage.{hint} Known: {", ".join(self.names)}.')
        wanted = {self.forms[until][0].serves or until, *self.earlier[until]}
        return {
            name for name, (form, *_) in self.forms.items() if (form.serves or name) in wanted or form.despite_until
        }
