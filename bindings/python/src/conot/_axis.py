"""The labels of the rows or of the columns, and the rules by which an array is lined up with them."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

Index: TypeAlias = "pd.Index[Any]"
# `array[order]` is in the order of the axis. None if the array is so already.
Order = NDArray[np.intp] | None
LABELS_SHOWN = 3


@dataclass(frozen=True)
class Axis:
    """The first labels to arrive fix the order for good, and an array without labels is taken to be in that order.

    The cost and the masses *lead*: an array without labels could follow either, so it is refused while they differ.
    """

    # As messages name it.
    noun: str
    labels: "Index | None" = None
    # The input that gave the labels.
    origin: str = ""
    # Whether the cost or masses that are not all equal have come in this order.
    is_led: bool = False
    # The leading inputs that last came in another order.
    reordered: frozenset[str] = frozenset()
    # The inputs without labels whose order is still open to doubt.
    unlabelled: frozenset[str] = frozenset()
    # An input that had pandas' default labels, 0 to n - 1.
    numbered: str = ""

    def place(self, name: str, given: "Index | None", *, leads: bool = False, even: bool = False) -> tuple[Self, Order]:
        """The axis once it holds this input, and the input's order. That of an `even` one, all alike, cannot matter."""
        rest = self.without(name)
        if not even:
            self.refuse_doubtful_numbers(name, given)
        if given is None or not self.counts_as_labels(given):
            if even:
                return rest, None
            if self.reordered:
                raise self.unclear_order(name, min(self.reordered))
            numbered = self.numbered if given is None else name
            return replace(rest, unlabelled=rest.unlabelled | {name}, numbered=numbered), None
        if self.labels is None:
            if self.numbered and is_shuffled_range(given):
                return rest, None
            return replace(rest, labels=given, origin=name, is_led=leads and not even), None
        order = self.order_of(name, given)
        if order is None:
            return replace(rest, is_led=self.is_led or (leads and not even)), None
        if even or (self.is_led and not leads):
            return rest, order
        if rest.unlabelled:
            raise self.unclear_order(min(rest.unlabelled), name)
        return replace(rest, reordered=rest.reordered | {name}), order

    def without(self, *names: str) -> Self:
        return replace(self, reordered=self.reordered.difference(names), unlabelled=self.unlabelled.difference(names))

    def settled(self) -> Self:
        """Once the inputs have made a whole problem, those without labels are known to be in this order."""
        return replace(self, unlabelled=frozenset()) if self.is_led and self.unlabelled else self

    def counts_as_labels(self, given: Index) -> bool:
        return not is_default(given) or (self.labels is not None and self.labels.equals(given))

    def refuse_doubtful_numbers(self, name: str, given: "Index | None") -> None:
        """After a sort or a shuffle, default labels may be the old numbers or the new positions."""
        if given is None:
            return
        if self.labels is None and self.numbered and is_shuffled_range(given):
            default, shuffled, labels = self.numbered, name, given
        elif self.labels is not None and is_default(given) and is_shuffled_range(self.labels):
            default, shuffled, labels = name, self.origin, self.labels
        else:
            return
        raise ValueError(
            f"{default} has default {self.noun} labels, and {shuffled} has the same numbers in another order "
            f"({listed(labels)}): use `sort_index` on {shuffled} to match by label, or `to_numpy` to match by position"
        )

    def order_of(self, name: str, given: Index) -> Order:
        if self.labels is None:
            return None
        given = with_levels_of(self.labels, given)
        if given.equals(self.labels):
            return None
        # As objects, because an index of intervals or of dates also finds labels that are not its own.
        own, other = (labels.to_flat_index().astype(object) for labels in (self.labels, given))
        extra, absent = other[~other.isin(own)], own[~own.isin(other)]
        if len(extra) or len(absent):
            faults = [
                f"only {who} has {listed(found)}" for who, found in (("it", extra), (self.origin, absent)) if len(found)
            ]
            raise ValueError(
                f"the {self.noun} labels of {name} do not match those first given by {self.origin}: "
                f"{', and '.join(faults)}. To match by position, pass its `to_numpy()`"
            )
        for labels in own, other:
            if not labels.is_unique:
                raise ValueError(
                    f"the {self.noun} labels of {name} are not in the order first given by {self.origin}, and cannot "
                    f"be matched, since some repeat: {listed(labels[labels.duplicated()].unique())}"
                )
        order = other.get_indexer(own)
        return None if np.array_equal(order, np.arange(len(order))) else order

    def unclear_order(self, unlabelled: str, reordered: str) -> ValueError:
        return ValueError(
            f"{unlabelled} has no {self.noun} labels, and its order is unclear, since {reordered} is not in the order "
            f"first given by {self.origin} ({listed(self.labels)}): give it labels, or put {reordered} in that order"
        )


def is_default(labels: Index) -> bool:
    import pandas as pd

    return isinstance(labels, pd.RangeIndex) and range(labels.start, labels.stop, labels.step) == range(len(labels))


def is_shuffled_range(labels: Index) -> bool:
    if labels.inferred_type not in ("integer", "floating", "categorical") or labels.is_monotonic_increasing:
        return False
    return set(labels) == set(range(len(labels)))


def with_levels_of(model: Index, labels: Any) -> Any:
    """The levels of a MultiIndex are matched by name, where both have the same names."""
    names = list(model.names)
    is_named_alike = len(set(names)) == len(names) == labels.nlevels > 1 and set(names) == set(labels.names)
    return labels.reorder_levels([labels.names.index(name) for name in names]) if is_named_alike else labels


def listed(labels: Any) -> str:
    more = f" and {len(labels) - LABELS_SHOWN} more" if len(labels) > LABELS_SHOWN else ""
    return ", ".join(map(repr, labels[:LABELS_SHOWN].tolist())) + more
