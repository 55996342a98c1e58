"""The keys of a memory. Each comes out as a list of terms that have a ``type`` and a ``weight``."""

from typing import Any

from .._text import suggestion
from .checkers import (
    NOT_NEGATIVE,
    ORDER,
    PAIR,
    POSITIVE,
    TEXT,
    Checker,
    Misfit,
    by_kind,
    formula,
    named,
    one_or_more,
    refuse,
)

Term = dict[str, Any]


def _symbol(value: Any, where: str) -> Any:
    symbol = formula("z", TEXT)(value, where)
    if not symbol.variables or not symbol.analytic:
        raise Misfit(
            f"{where} must be a formula in z that holds for complex z, and so has no abs, sign, "
            "floor, ceil, min, max, hypot, atan2 or comparison of z."
        )
    return symbol


# The arguments of each kind, in their order.
_KINDS: dict[str, dict[str, Checker]] = {
    "order": {"order": ORDER},
    "exchange": {"rate": POSITIVE},
    "tempered": {"order": ORDER, "rate": NOT_NEGATIVE},
    "symbol": {"formula": _symbol},
}
_SYNONYMS = {"alpha": "order", "formula": "symbol", "function": "symbol"}
_SUMS = ("multiterm", "multi_term", "terms", "sum")
_WORDS = [*_KINDS, *_SYNONYMS, *_SUMS, "type"]
_TERM = by_kind({name: ({**keys, "weight": POSITIVE}, list(keys)) for name, keys in _KINDS.items()})


def memory(value: Any, where: str) -> list[Term] | dict[str, list[Term]]:
    """One memory, or a table of them by subdomain."""
    if not isinstance(value, dict) or ("*" not in value and value.keys() & _WORDS):
        return _sum(value, where)
    for key in (key for key, entry in value.items() if type(entry) in (int, float)):
        raise Misfit(
            f"unknown key {key!r} in {where}.{suggestion(key, _WORDS)} For an order in each "
            "subdomain, write alpha = { name = order, ... }."
        )
    return named(_sum)(value, where)


def _sum(value: Any, where: str) -> list[Term]:
    parts = one_or_more(_terms, "a list of [order, weight] pairs or of tables")(value, where)
    orders = [
        part[0]["order"]
        for part, given in zip(parts, value, strict=False)
        if isinstance(given, list)
    ]
    if len(set(orders)) < len(orders) and not any(
        isinstance(pair[0], str) for pair in value if isinstance(pair, list)
    ):
        raise Misfit(f"{where} has an order twice. Add up its weights.")
    return [term for part in parts for term in part]


def _terms(value: Any, where: str) -> list[Term]:
    if isinstance(value, list):
        order, weight = PAIR(value, where)
        order, weight = (
            ORDER(order, f"The order in {where}"),
            POSITIVE(weight, f"The weight in {where}"),
        )
        return [{"type": "order", "order": order, "weight": weight}]
    if isinstance(value, str):
        return [{"type": "symbol", "formula": _symbol(value, where), "weight": 1.0}]
    if not isinstance(value, dict):
        raise refuse(
            where, "[order, weight], a formula in z, or a table such as { exchange = 2 }", value
        )
    if "weight" in value and "scale" in value:
        raise Misfit(f"weight and scale in {where} exclude each other. Keep one.")
    spec = {"weight" if key == "scale" else key: entry for key, entry in value.items()}
    kinds = [] if "type" in spec else [key for key in spec if key in _WORDS]
    if len(kinds) > 1 or (kinds and kinds[0] in _SUMS and spec.keys() - {*kinds, "weight"}):
        raise Misfit(f"{where} has several memories. For their sum, write a list of tables.")
    for key in kinds:  # { exchange = 2 } is short for { type = "exchange", rate = 2 }
        given, kind = spec.pop(key), _SYNONYMS.get(key, key)
        if key in _SUMS:
            weight = POSITIVE(spec.get("weight", 1), f"{where}.weight")
            return [
                term | {"weight": weight * term["weight"]} for term in _sum(given, f"{where}.{key}")
            ]
        if not isinstance(given, dict):
            arguments = given if isinstance(given, list) else [given]
            if len(arguments) != len(_KINDS[kind]):
                raise refuse(f"{where}.{key}", f"[{', '.join(_KINDS[kind])}]", given)
            given = dict(zip(_KINDS[kind], arguments, strict=True))
        spec |= {"weight" if k == "scale" else k: v for k, v in given.items()} | {"type": kind}
    if "type" not in spec:
        hint = "".join(suggestion(key, _WORDS) for key in spec if key != "weight")
        raise Misfit(f"{where} needs one of the keys {', '.join(_KINDS)}.{hint}")
    return [{"weight": 1.0} | _TERM(spec, where)]
