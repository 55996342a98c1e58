"""What a time method is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .._checks import Array
from .._linalg import Batch, Pencil
from .._problem import History, MultiTerm, Signal
from .ladder import Ladder

#: Vectors of shape (count, n), and their coefficients at some times, of shape (times, count).
Expansion = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class Forcing:
    """A load with its signal; without one, the load of the initial value."""

    load: Array
    signal: Signal | None


@dataclass(frozen=True, eq=False)
class Evolution:
    """(s(z) M + K) U(z) = sum of F(z) load, where F is s/z or a signal's transform."""

    pencil: Pencil
    memory: MultiTerm
    forcings: Sequence[Forcing]
    ladder: Ladder
    split: int


class Trajectory(ABC):
    """The finite element solution of an evolution, without the steady fields' correction."""

    #: The time step, if it has one.
    step = 0.0

    @abstractmethod
    def request(
        self, times: Array, pasts: Sequence[Sequence[History]], batch: Batch
    ) -> Callable[[], list[Expansion]]:
        """Add the solves that positive times need to the batch. Call the result once it has run.

        ``pasts`` has, for each forcing with a signal, its history at each time.
        """

    def contours(self) -> list[Array]:
        """The nodes of each contour that is in use."""
        return []


class Method(ABC):
    @property
    def workers(self) -> int | None:
        return None

    @abstractmethod
    def start(self, evolution: Evolution, times: Array, batch: Batch) -> Trajectory:
        """``times``, sorted and positive, are those that the user expects to ask for."""
