"""Takes the keywords of a `Case` to the dotted keys of a case file, with TOML or an array for each."""

from __future__ import annotations

import json
import numbers
import os
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from . import _arrays, _native
from ._arrays import AXES, Array
from ._errors import InputError, refusal

Setting = tuple[str, str | Array | None]

_TABLES = "parameters initial forcing exact diagnostics output filter ensemble operator"
_TIME = (
    "scheme step start end cfl tolerance max_step min_step theta sigma average_every iteration_tolerance max_iterations"
)
KEYS = {
    **{name: f"domain.{name}" for name in ("size", "length", "origin", "dealias", "truncation", "boundary")},
    **{name: f"equation.{name}" for name in ("system", "preset", "complex", "vector", "solenoidal", "velocity")},
    **{name: f"time.{name}" for name in _TIME.split()},
    **{name: name for name in ("precision", "seed", *_TABLES.split())},
    "conditions": "boundary",
    "every": "output.every",
}
# While the grid is being found, these stand for an array. An initial file is not read until a run begins.
_PLACEHOLDERS = {"initial": '{ file = "none" }', "forcing": None, "parameters": "0.7390851332"}
_DEEPEST = 16
# What other solvers call these.
_OTHER_NAMES = {"dt": "step", "timestep": "step", "num_points": "size", "domain_extent": "length", "stop_time": "end"}


def toml(value: object, key: str, depth: int = 0) -> str:
    if depth > _DEEPEST:
        raise refusal(key, "this is nested too deeply")
    if isinstance(value, str | os.PathLike):
        # Every character but plain ASCII is escaped, so the text arrives as it is.
        text = os.fsdecode(value).encode(errors="replace").decode()
        return '"' + "".join(json.dumps(own)[1:-1] if own < "\x7f" else f"\\U{ord(own):08x}" for own in text) + '"'
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, numbers.Integral) and abs(int(value)) < 2**63:
        return str(int(value))
    if isinstance(value, numbers.Real):
        try:
            return repr(float(value))
        except OverflowError:
            return "inf"
    if isinstance(value, numbers.Complex):
        return toml(f"({float(value.real)!r} + ({float(value.imag)!r})*i)", key)
    if hasattr(value, "data_vars"):
        raise refusal(key, "this is a Dataset; pick one of its variables")
    if isinstance(value, Mapping):
        entries = (
            f"{toml(str(name), key)} = {toml(own, key, depth + 1)}" for name, own in value.items() if own is not None
        )
        return "{" + ", ".join(entries) + "}"
    if isinstance(value, list | tuple | range):
        return "[" + ", ".join(toml(item, key, depth + 1) for item in value) + "]"
    if hasattr(value, "__array__") and (array := np.asarray(value)).dtype != object:
        return toml(array.tolist(), key, depth + 1)
    raise refusal(key, f"a {type(value).__name__} cannot be used here; give a number, text, a list or a dict")


def _is_array(value: object) -> bool:
    """Whether it holds values on the grid. A short list of numbers and formulas has a vector's components."""
    if isinstance(value, list | tuple | range):
        is_short = len(value) <= len(AXES)
        return any(map(_has_entries, value)) if is_short else not isinstance(value[0], str | Mapping)
    return callable(value) or _has_entries(value)


def _has_entries(value: object) -> bool:
    if isinstance(value, str | Mapping | numbers.Number):
        return False
    return isinstance(value, list | tuple | range | memoryview) or len(getattr(value, "shape", ())) > 0


def _unsets(key: str, table: Mapping[Any, object], depth: int = 0) -> Iterator[Setting]:
    for name, value in table.items():
        if value is None:
            yield f"{key}.{name}", None
        elif isinstance(value, Mapping) and depth < _DEEPEST:
            yield from _unsets(f"{key}.{name}", value, depth + 1)


def _plain_settings(key: str, value: object) -> Iterator[Setting]:
    if key in ("boundary", "exact") and isinstance(value, Mapping) and any(map(_is_array, value.values())):
        raise refusal(key.replace("boundary", "conditions"), "this takes numbers and formulas, and no arrays")
    if key == "domain.dealias" and isinstance(value, float):
        value = {2 / 3: "2/3", 1 / 2: "1/2", 3 / 2: "3/2"}.get(value, repr(value))
    yield key, None if value is None else toml(value, key)
    if isinstance(value, Mapping):
        yield from _unsets(key, value)


def _entries(base: _native.Case | None, table: str, entries: Mapping[Any, object]) -> Iterator[tuple[str, object]]:
    """The entries by dotted key. A vector that mixes formulas and arrays is given component by component."""
    for name, value in entries.items():
        if not isinstance(name, str) or "." in name:
            raise refusal(table, f"{name!r} is not a name")
        key = f"{table}.{name}"
        if base is not None and table != "parameters":
            if is_vector(base, name):
                yield from ((key + axis, None) for axis in AXES if name + axis not in entries)
            elif name not in base.fields():
                if value is None:
                    raise refusal(key, f"there is no such field; the case has {', '.join(base.fields())}")
            elif is_vector(base, whole := name[:-1]) and whole not in entries and whole in tables(base).get(table, {}):
                raise refusal(key, f'the case gives `{whole}` as a whole; replace that, or add `"{whole}": None`')
        if isinstance(value, os.PathLike):
            yield key, {"file": value}
        elif (
            isinstance(value, list | tuple)
            and len(value) <= len(AXES)
            and _is_array(value)
            and any(isinstance(own, str | Mapping) for own in value)
        ):
            yield key, None
            yield from ((key + axis, component) for axis, component in zip(AXES, value, strict=False))
        else:
            yield key, value


def _key_of(keyword: str) -> str:
    if keyword in KEYS:
        return KEYS[keyword]
    import difflib

    near = [_OTHER_NAMES[keyword]] if keyword in _OTHER_NAMES else difflib.get_close_matches(keyword, KEYS, 1, 0.75)
    advice = f"did you mean `{near[0]}`?" if near else f'a parameter goes in `parameters={{"{keyword}": …}}`'
    if keyword in ("domain", "equation", "time"):
        advice = f"the keys of [{keyword}] are keywords themselves"
    raise InputError(f"unknown keyword `{keyword}`; {advice}", keyword)


def tables(case: _native.Case) -> dict[str, Any]:
    return tomllib.loads(case.text())


def coordinates(case: _native.Case) -> dict[str, Array]:
    return dict(zip(AXES, map(np.array, case.coordinates()), strict=False))


def is_vector(case: _native.Case, name: str) -> bool:
    fields = case.fields()
    return name not in fields and f"{name}x" in fields


def build(base: _native.Case | None, keywords: Mapping[str, object]) -> _native.Case:
    """`base`, or an empty case, with these keywords set."""
    settings: list[Setting] = []
    # By their place among the settings, where a placeholder stands meanwhile.
    arrays: dict[int, object] = {}
    for keyword, given in keywords.items():
        table = _key_of(keyword)
        if table not in _PLACEHOLDERS or not isinstance(given, Mapping):
            settings.extend(_plain_settings(table, given))
            continue
        settings.append((table, "{}"))
        for key, value in _entries(base, table, given):
            beside = dict(value) if isinstance(value, Mapping) and _is_array(value.get("file")) else {}
            if beside or _is_array(value):
                arrays[len(settings)] = beside.pop("file", value)
                settings.append((key, _PLACEHOLDERS[table]))
                settings.extend((f"{key}.{name}", toml(own, key)) for name, own in beside.items())
            elif base is None and table == "parameters" and value is not None:
                # As in a case file, a parameter that nothing uses gets a warning. Set by its own key, it is refused.
                settings.append((table, toml({key.partition(".")[2]: value}, key)))
            else:
                settings.extend(_plain_settings(key, value))
    if any(isinstance(value, list | tuple) or _arrays.is_labelled(value) for value in arrays.values()):
        within = tuple(f"{settings[place][0]}." for place in arrays)
        grid = _native.Case.build(base, [own for own in settings if not own[0].startswith(within)])
        for place, value in arrays.items():
            key = settings[place][0]
            arrays[place] = _arrays.of_field(value, coordinates(grid), key, is_vector(grid, key.partition(".")[2]))
    for place, value in arrays.items():
        settings[place] = (settings[place][0], _arrays.plain(value, settings[place][0]))
    return _native.Case.build(base, settings)
