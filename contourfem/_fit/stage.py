"""A frozen discretisation, on which the model's values are smooth in the parameters."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._checks import Array
from .._mesh import Grid
from .._model import Model, Points, Settings
from .._problem import Domain, Problem, pose
from .._solve import Solution
from .._space import Discretisation
from .._time import Evolution, SharedBasis
from .following import Follower
from .parameters import Values
from .task import Task


@dataclass(frozen=True, eq=False)
class Stage:
    task: Task
    #: The user's mesh, from which the discretisation's was made.
    original: Grid
    discretisation: Discretisation
    settings: Settings
    #: If there is one, it takes the place of the settings' method.
    basis: SharedBasis | None = None

    def predict(self, values: Values) -> Array:
        problem = self.task.problem(values)
        model = self.model(problem)
        frozen = model.grid is self.discretisation.grid
        points = self._points if frozen else self.task.points(model.grid)
        return self.task.read(problem, model, points)

    def solution(self, values: Values) -> Solution:
        problem = self.task.problem(values)
        return self.task.solution(problem, replace(self, basis=None).model(problem), True)

    def model(self, problem: Problem) -> Model:
        domain, settings, times = self._domain(problem), self.settings, self.task.times
        if not self.discretisation.serves(domain):
            return Model(domain, settings, times)
        settings = replace(settings, method=self.basis or settings.method)
        return Model(domain, settings, times, self.discretisation)

    def evolution(self, problem: Problem) -> Evolution | None:
        """Unsolved. None if the problem does not fit on the discretisation."""
        if not self.discretisation.serves(domain := self._domain(problem)):
            return None
        return Model(domain, self.settings, np.empty(0), self.discretisation).evolution

    def remeshes(self, values: Values) -> bool:
        return not self._follower.can_follow(self.task.problem(values))

    def _domain(self, problem: Problem) -> Domain:
        return pose(problem, self._follower(problem), self.task.times[-1])

    @cached_property
    def _follower(self) -> Follower:
        return Follower(self.discretisation.grid, self.original, self.task.times[-1])

    @cached_property
    def _points(self) -> Points | None:
        return self.task.points(self.discretisation.grid)
