"""The contour sum on one basis that serves many values of a problem's parameters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._checks import Array
from .._linalg import Batch, Reduced, Resolvent, Subspace, Systems
from .._problem import Forcing
from .evolution import Evolution, Method, Trajectory
from .hyperbola import Hyperbola
from .projected import Projected

# The basis is tested on a ray of z beside the imaginary axis. Errors there bound those in time,
# whatever the flow. The ray runs between these values of z t, with so many tests a decade.
_RAY, _SLOWEST, _FASTEST, _TESTS = np.exp(0.45j * math.pi), 0.7, 6.0, 2.5
# A factorisation serves a range of s(z) of exp(this / the digits that are wanted). A wider one
# would cost more in solves than another factorisation.
_RANGE = 32.0
_SLACK = 2.0  # on a residual that was found good enough
_FEW_PROBES = 8


@dataclass(frozen=True, eq=False)
class Family:
    """Evolutions that are near the first, and the ages between which they matter."""

    evolutions: Sequence[Evolution]
    ages: tuple[float, float]
    #: Loads at the observed points, as rows.
    probes: Array

    @property
    def rates(self) -> Array:
        low, high = _SLOWEST / max(self.ages), _FASTEST / min(self.ages)
        return np.geomspace(low, high, math.ceil(_TESTS * math.log10(high / low)) + 1)

    def tests(self, rates: Array) -> list[Systems]:
        """If a source moves, the probes' own fields are tested too: they serve every source."""
        tests = [_systems(each, _RAY * rates) for each in self.evolutions if each.loads]
        moves = any(
            test.loads.shape == tests[0].loads.shape
            and not np.allclose(np.abs(test.loads), np.abs(tests[0].loads), rtol=0, atol=1e-9)
            for test in tests
        )
        if moves and 0 < len(self.probes) <= _FEW_PROBES and self.evolutions[0].pencil.symmetric:
            tests.append(replace(tests[0], loads=self.probes))
        return tests


class SharedBasis(Method):
    """It solves no large system, and is only as accurate as ``enrich`` has made the basis."""

    def __init__(self, size: int, tol: float) -> None:
        self.basis, self.tol = Subspace(size), tol
        #: The accuracy that it last reached, and the residual that went with that.
        self._reached = math.inf, 0.0

    def start(self, evolution: Evolution, times: Array, batch: Batch) -> Trajectory:
        return _Galerkin(evolution, self.tol, self.basis, times)

    def serves(self, family: Family, accuracy: float) -> bool:
        """Judged by the residuals, which need no factorisation."""
        return self._reached[0] <= accuracy and self._residual(family) <= _SLACK * self._reached[1]

    def enrich(self, family: Family, accuracy: float) -> bool:
        """False if that takes too many vectors."""
        first, rates = family.evolutions[0], family.rates
        levels = np.log([memory.symbol(rates) for memory in first.memories])
        count = math.ceil(np.ptp(levels, axis=1).max() * -math.log10(accuracy) / _RANGE)
        for group in np.array_split(np.arange(len(rates)), min(max(count, 1), len(rates))):
            resolvent = Resolvent(first.pencil, tuple(np.exp(levels[:, group].mean(axis=1))))
            if not self.basis.enrich(resolvent, family.tests(rates[group]), accuracy):
                return False
            del resolvent  # before the next takes as much memory
        self._reached = accuracy, self._residual(family)
        return True

    def _residual(self, family: Family) -> float:
        return self.basis.residual(family.tests(family.rates))


def _systems(evolution: Evolution, z: Array) -> Systems:
    factors = np.array([np.ones(len(z)), *(memory.symbol(z) for memory in evolution.memories)])
    loads = np.array(list(evolution.loads.values()))
    return Systems(evolution.operators, factors, loads / np.abs(loads).max(axis=1, keepdims=True))


class _Galerkin(Projected):
    def __init__(self, evolution: Evolution, tol: float, basis: Subspace, times: Array) -> None:
        super().__init__(evolution, tol)
        self._vectors, self._small = basis.vectors, dict[Forcing, Reduced]()
        if len(times):
            matrices = np.array([basis.project(operator) for operator in evolution.operators])
            z = np.array(1 / math.sqrt(times[0] * times[-1]))
            pole, none = np.array([memory.symbol(z) for memory in evolution.memories]), np.empty(0)
            for forcing, load in evolution.loads.items():
                self._small[forcing] = Reduced(matrices, self._vectors @ load, pole, none, none)

    def decay_rate(self, batch: Batch) -> float:
        return 0.0

    def _ask(self, forcing: Forcing, rule: Hyperbola, batch: Batch) -> None:
        self._solved[forcing, rule] = self._small[forcing].solve(self._shifts(rule)), self._vectors
