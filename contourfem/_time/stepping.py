"""Convolution quadrature steps in linear time and bounded memory."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, svd

from .._checks import Array
from .._linalg import Resolvent
from .._progress import progress

BLOCK = 32
_KEPT = 1e-13  # each step is kept to this relative accuracy


@dataclass(frozen=True, eq=False)
class Stepper:
    """The job: sum over j of weight[j] M U[n - j] + K U[n] = samples[n] @ loads, from n = 0.

    ``weights`` reaches one block past the near history. Older steps are carried by one vector
    for each exponential of the weights' tail. It returns a basis and each step's coefficients.
    """

    loads: Array
    samples: Array
    weights: Array
    rates: Array
    amplitudes: Array

    def __call__(self, resolvent: Resolvent) -> tuple[Array, Array]:
        mass, size = resolvent.pencil.mass, resolvent.pencil.size
        near, ahead = len(self.weights) - BLOCK, np.arange(BLOCK)
        from_near = self.weights[near + ahead[:, None] - np.arange(near)]
        from_far = self.amplitudes * np.exp(-np.outer(ahead, self.rates))
        to_far = np.exp(-np.outer(self.rates, near + BLOCK - ahead))
        recent, far = np.zeros((near, size)), np.zeros((len(self.rates), size))
        record = _Record(np.sqrt(mass.diagonal()))
        for start in progress(range(0, len(self.samples), BLOCK), "BDF blocks of steps"):
            block = from_near @ recent + from_far @ far
            samples = self.samples[start : start + BLOCK]
            for i, sample in enumerate(samples):
                history = block[i] + self.weights[i:0:-1].copy() @ block[:i]
                block[i] = resolvent.solve(sample @ self.loads - mass @ history)
            record.add(block[: len(samples)])
            far *= np.exp(-BLOCK * self.rates)[:, None]
            far += to_far @ recent[:BLOCK]
            recent[:-BLOCK], recent[-BLOCK:] = recent[BLOCK:], block
        return record.finish()


class _Record:
    """All the steps, in a basis that grows only when a step has something new in it."""

    def __init__(self, scale: Array) -> None:
        self.scale = scale
        self.basis = np.empty((0, len(scale)))
        self.blocks: list[Array] = []

    def add(self, steps: Array) -> None:
        peaks = np.maximum(np.abs(steps).max(axis=1, initial=0), 1e-290)[:, None]
        steps = steps / peaks * self.scale
        sizes = np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), self.scale.min(initial=1))
        rest = self._outside(self._outside(steps / sizes))
        if np.linalg.norm(rest, axis=1).max() > _KEPT:
            directions, strengths, _ = svd(rest.T, full_matrices=False, lapack_driver="gesvd")
            new = self._outside(directions.T[strengths > _KEPT])
            self.basis = np.vstack([self.basis, qr(new.T, mode="economic")[0].T])
        self.blocks.append(steps @ self.basis.T * peaks)

    def finish(self) -> tuple[Array, Array]:
        padded = [np.pad(b, ((0, 0), (0, len(self.basis) - b.shape[1]))) for b in self.blocks]
        return self.basis / self.scale, np.vstack(padded)

    def _outside(self, vectors: Array) -> Array:
        return vectors - (vectors @ self.basis.T) @ self.basis
