"""What a long calculation is lent by its caller: somewhere to run chunks, and someone to tell."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from operator import iadd
from typing import TypeVar

Summand = TypeVar("Summand")


def _say_nothing(share: float, note: str) -> None:
    pass


def sum_of(chunk: Callable[[int], Summand], numbers: range) -> Summand:
    """From left to right. The first result may be added to in place."""
    return reduce(iadd, map(chunk, numbers))


@dataclass(frozen=True)
class Workers:
    """`map` yields results in order and is lazy: a caller that has seen enough stops reading it.

    To size its tasks, a cluster takes the work of an item that is a `range` to go with its length.
    """

    map: Callable[[Callable, Iterable], Iterator] = map
    progress: Callable[[float, str], None] = _say_nothing
    threads: int = 1  # that a step may run in its own process, for work too large to send

    def sums(self, chunk: Callable[[int], Summand], ranges: Iterable[range]) -> Iterator[Summand]:
        """The sum of `chunk(number)` over each range, added up where it is computed; in order, and lazily.

        The ranges are the leaves of the tree in which the caller adds. They must depend on the model alone, and never
        on the workers: then a sum is the same, to the last digit, on one thread and on any cluster.
        """
        return self.map(partial(sum_of, chunk), ranges)
