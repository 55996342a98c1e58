"""Read a problem file and the CSV files that it names."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .._records import read_probes, read_series
from .._text import decode, read_bytes
from .formula import Formula
from .schema import check_case

_MAX_BYTES = 20e6


@dataclass
class Case:
    path: Path
    #: As the user wrote them, and checked, with series and probes read and paths resolved.
    written: dict[str, Any]
    settings: dict[str, Any]
    inputs: list[Path] = field(default_factory=list)

    def locate(self, name: str) -> Path:
        """A file's path is relative to the problem file, with either kind of slash."""
        path = self.path.parent / name
        if not path.exists():
            path = self.path.parent / name.strip().replace("\\", "/")
        if not path.is_file():
            raise ValueError(f"there is no file {name!r}. Paths are relative to the problem file.")
        self.inputs.append(path)
        return path

    def read(self, reader: Callable[[Path, dict[str, Any]], Any], options: dict[str, Any]) -> Any:
        path = self.locate(options["file"])
        try:
            return reader(path, options)
        except ValueError as error:
            raise ValueError(f"in {path.name}, {error}") from None


def load_case(path: Path) -> Case:
    try:
        written = _parse(decode(read_bytes(path, _MAX_BYTES)))
        case = Case(path, written, check_case(written, ""), [path])
        _complete(case)
    except OSError as error:
        raise ValueError(f"cannot read {error.filename}: {error.strerror}.") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return case


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("it is nested too deeply.") from None
    except tomllib.TOMLDecodeError as error:
        hint = ""
        if set(text) & set("“”‘’\u00a0"):
            hint = " It has curly quotes or no-break spaces, as word processors write them."
        elif "\\" in text:
            hint = " Write paths with /, or in single quotes."
        raise ValueError(f"it is not valid TOML: {error}.{hint}") from None


def _complete(case: Case) -> None:
    settings = case.settings
    for mesh in (settings["mesh"], settings.get("steady_mesh")):
        if isinstance(mesh, dict) and "file" in mesh:
            mesh["file"] = case.locate(mesh["file"])
    walls = list(settings.get("boundary", {}).values())
    for entry in [*settings.get("source", []), *walls]:
        if isinstance(series := entry.get("series"), dict):
            entry["series"] = case.read(read_series, series)
        elif series:
            entry["series"] = list(zip(*series, strict=True))
        for key in ("formula", "value", "flux"):
            if isinstance(formula := entry.get(key), Formula) and "t" in formula.variables:
                _check_time_formula(entry, key, "type" in entry)
    probes = settings.setdefault("probes", {})
    listed = case.read(read_probes, settings["probe_file"]) if "probe_file" in settings else {}
    if twice := sorted(set(probes) & set(listed)):
        raise ValueError(f"the probe {twice[0]!r} is both in [probes] and in probe_file.")
    probes.update(listed)
    if "t" in probes:
        raise ValueError("a probe cannot be named 't': that is the title of the column of times.")


def _check_time_formula(entry: dict[str, Any], key: str, on_wall: bool) -> None:
    if others := {"signal", "pulse", "power", "series"} & set(entry):
        raise ValueError(f"a {key} with t in it cannot have a {others.pop()} as well.")
    try:
        terms = entry[key].separate()
    except ValueError as error:
        raise ValueError(f"a {key} mixes t with x, y or z: {error}") from None
    if on_wall and len(terms) > 1:
        raise ValueError(f"a wall's {key} must be one formula in x, y, z times one formula in t.")
