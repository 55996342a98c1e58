"""Pickling for objects that hold a user's functions."""

import pickle
from contextvars import ContextVar
from typing import Any, Self, SupportsIndex

_inside = ContextVar("inside", default=False)


class Portable:
    """Plain ``pickle`` knows no lambdas, so this hands it what cloudpickle makes of the object."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        if _inside.get():
            return super().__reduce_ex__(protocol)
        import cloudpickle

        token = _inside.set(True)
        try:
            return pickle.loads, (cloudpickle.dumps(self),)
        finally:
            _inside.reset(token)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin
