"""The pointers that XDMF's writers use. ElementTree's own paths lack ``or`` and filtered counts."""

import re
from xml.etree.ElementTree import Element

from .source import Unreadable

_STEP = re.compile(r"(//?)([\w*]+)((?:\[[^\]]*\])*)")


def select(root: Element, pointer: str) -> list[Element]:
    path = re.sub(
        r"^(?:xpointer|element)\((.*)\)$", r"\1", pointer.strip(), flags=re.DOTALL
    ).strip()
    if _STEP.sub("", path):
        raise Unreadable(f"its pointer {pointer.strip()[:80]!r} is not supported.")
    document = Element("")
    document.append(root)
    found = [document]
    for slashes, name, tests in _STEP.findall(path):
        if slashes == "//":
            found = list(dict.fromkeys(inner for element in found for inner in element.iter()))
        if name.isdigit():
            name, tests = "*", f"[{name}]"
        found = [child for parent in found for child in _children(parent, name, tests)]
    return found


def _children(parent: Element, name: str, tests: str) -> list[Element]:
    children = [child for child in parent if name in ("*", child.tag)]
    for test in re.findall(r"\[([^\]]*)\]", tests):
        if test.strip().isdigit():
            children = children[int(test) - 1 : int(test)]
        elif tags := re.findall(r"self::(\w+)", test):
            children = [child for child in children if child.tag in tags]
        elif pairs := re.findall(r"""@(\w+)\s*=\s*(["'])(.*?)\2""", test):
            children = [c for c in children if all(c.get(key) == text for key, _, text in pairs)]
        else:
            raise Unreadable(f"its pointer with [{test[:80]}] is not supported.")
    return children
