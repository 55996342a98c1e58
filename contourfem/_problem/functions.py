"""Numbers, functions of x and tables by subdomain, evaluated with checks."""

import inspect
import re
import reprlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._checks import Array, is_number, number, real_array, show_point
from .._mesh import Grid

Scalar = float | Callable[[Array], Any]
REST = "*"
_SPOT_CHECKS = 300


def as_scalar(name: str, value: Any) -> Scalar:
    if callable(value):
        if _takes_time(value):  # in one dimension it would run, with x for t
            raise TypeError(
                f"{name} must be a function of x, but its argument is named for time. Give a "
                "function of time as the signal of a Source or of a wall. For a solution at one "
                "time, write lambda x: u(t0, x); its memory of earlier times is then lost."
            )
        return value
    if not is_number(value):
        raise TypeError(f"{name} must be a number or a function of x, got {reprlib.repr(value)}.")
    return number(name, value)


def _takes_time(function: Callable[..., Any]) -> bool:
    try:
        return next(iter(inspect.signature(function).parameters), None) in ("t", "time")
    except (TypeError, ValueError):  # compiled functions may not tell
        return False


def evaluate(name: str, value: Any, x: Array, matrix: bool = False) -> Array:
    """At the rows of x: shape (n,), or (n, dim, dim) where a matrix is allowed and given."""
    count, dim = x.shape
    if not callable(value):
        return np.broadcast_to(value, (count, *np.shape(value)))
    if count == dim > 1:  # so that values by point cannot pass for a matrix or a vector
        return evaluate(name, value, np.vstack([x, x[:1]]), matrix)[:-1]
    with np.errstate(all="ignore"):
        try:
            result = value(x.T.copy())
        except (IndexError, TypeError, ValueError) as error:
            if not re.search(
                "truth value|arrays can be conv|positional arg|out of bounds|unpack", str(error)
            ):
                raise
            raise ValueError(
                f"{name} failed on x of shape {(dim, count)}: {error}. It gets all the points at "
                "once, as one array: use x[0], x[1], numpy's functions and np.where."
            ) from error
    if (
        matrix
        and isinstance(result, list | tuple)
        and all(isinstance(r, list | tuple) for r in result)
    ):
        result = [[np.broadcast_to(entry, count) for entry in row] for row in result]
    values = real_array(f"The values of {name}", result, finite=False)
    single = values.shape == () or (matrix and values.shape == (dim, dim))
    if single and np.isfinite(values).all():
        _require_constant(name, value, x, values)
    if values.shape in [(), (count,)] or (dim == 1 and values.shape == (1, count)):
        values = np.broadcast_to(values.ravel(), count)
    elif matrix and values.shape in [(dim, dim), (dim, dim, count)]:
        values = np.broadcast_to(np.moveaxis(values.reshape(dim, dim, -1), 2, 0), (count, dim, dim))
    else:
        raise ValueError(
            f"{name} returned shape {values.shape} for x of shape {(dim, count)}. "
            f"It must return one value a point, shape ({count},)."
        )
    if not np.isfinite(values).all():
        where = np.argwhere(~np.isfinite(values))[0]
        raise ValueError(
            f"{name} is {values[tuple(where)]} at x = {show_point(x[where[0]])}; it must be finite."
        )
    return values


def _require_constant(name: str, function: Callable[[Array], Any], x: Array, value: Array) -> None:
    """One value for all points may come from a sum or a norm that lacks its axis."""
    shares = np.arange(min(len(x), _SPOT_CHECKS)) * 0.618034 % 1
    with np.errstate(all="ignore"):
        for point in x[(shares * len(x)).astype(int), :, None]:
            if (np.squeeze(function(point)) != value).any():
                raise ValueError(
                    f"{name} returned a single value for {len(x)} points, but is not constant. "
                    "It must return one value a point: give sums and norms axis=0."
                )


def assign(
    name: str, keys: list[Any], group: Callable[[Any], Array], pool: Array, size: int
) -> Array:
    """For each of ``size`` cells or facets, the position of the key that holds it, or -1.

    The key ``"*"`` takes what the others leave of the pool.
    """
    owners = np.full(size, -1)
    for position, key in enumerate(keys):
        if key != REST:
            members = group(key)
            if (other := owners[members].max()) >= 0:
                raise ValueError(
                    f"{name} names {keys[other]!r} and {key!r}, which overlap. Keep one, "
                    f'or use "{REST}" for the rest.'
                )
            owners[members] = position
    if REST in keys:
        owners[pool[owners[pool] < 0]] = keys.index(REST)
    return owners


def by_subdomain(name: str, table: Mapping[Any, Any], grid: Grid) -> Array:
    cells = np.arange(len(grid.cells))
    return assign(name, list(table), grid.subdomain, cells, len(cells))
