"""Whether the pages of a reply add up to the whole."""

from collections.abc import Iterable

from gridcalc.inputs import limits
from gridcalc.inputs.remote.order import Order


class Tally:
    def __init__(self, order: Order) -> None:
        self._order = order
        self.count = 0
        self.matched: int | None = None
        self._ids: set[object] = set()
        self._links: set[str] = set()

    def add(self, ids: Iterable[object], matched: object, returned: object) -> None:
        """Of one page: its features' ids or None, and the two numbers that it states, if it does."""
        own, promised = list(ids), _number(returned)
        if promised not in (None, len(own)):
            raise self._order.failure(f"a page is cut: it has {len(own):,} of its {promised:,} features")
        total = _number(matched)
        if not self._ids.isdisjoint(own) or (own and None not in (total, self.matched) and total != self.matched):
            raise self._order.failure("the layer changed while it was read, or its pages are in no fixed order")
        self._ids.update(name for name in own if name is not None)
        self.count += len(own)
        self.matched = total if self.matched is None else self.matched
        limits.check(str(self._order), max(self.count, self.matched or 0), limits.FEATURES, "features")

    def follow(self, link: str) -> str:
        if link in self._links:
            raise self._order.failure("its pages lead in a circle")
        self._links.add(link)
        return link

    def check_whole(self) -> None:
        if self.matched is not None and self.count < self.matched:
            raise self._order.failure(f"the server sent only {self.count:,} of its {self.matched:,} features")


def _number(stated: object) -> int | None:
    return int(str(stated)) if str(stated).isdecimal() else None
