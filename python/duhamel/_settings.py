"""Takes the keywords of a `Case` to the dotted keys of a case file, with TOML or an array for each."""

from __future__ import annotations

import json
import numbers
import os
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from . import _arrays, _native
from ._arrays import AXES, Array
from ._errors import InputError, refusal

# A dotted key with its TOML or its array. None takes the key out.
Setting = tuple[str, str | Array | None]

# The keys of these tables are keywords themselves. Every other table is one keyword.
_FLATTENED_TABLES = ("domain", "equation", "time")


def _keys_by_keyword() -> dict[str, str]:
    """Returns the dotted key of each keyword, from the solver's list of keys."""
    keys = {}
    for table in _FLATTENED_TABLES:
        for name in _native.Case.keys_of(table):
            keys[name] = f"{table}.{name}"
    for name in _native.Case.keys_of(""):
        if name == "boundary":
            # The keyword `boundary` is taken by `domain.boundary`.
            keys["conditions"] = name
        elif name not in _FLATTENED_TABLES:
            keys[name] = name
    keys["every"] = "output.every"
    return keys


KEYS = _keys_by_keyword()
# The tables that may hold arrays, each with what stands for an array while the grid is being found. An initial file
# is not read until a run begins.
_PLACEHOLDERS = {"initial": '{ file = "none" }', "forcing": None, "parameters": "0.7390851332"}
# A value may be nested this deeply.
_DEEPEST = 16
# What other solvers call a keyword, and its name here.
_OTHER_NAMES = {"dt": "step", "timestep": "step", "num_points": "size", "domain_extent": "length", "stop_time": "end"}
# An unknown keyword is taken for a slip if it is at least this similar to a known one.
_LEAST_SIMILARITY = 0.75
_DEALIASING_RULES = {2 / 3: "2/3", 1 / 2: "1/2", 3 / 2: "3/2"}


def _toml_string(text: str) -> str:
    """Escapes every character but plain ASCII, so that the text arrives as it is."""
    escaped = []
    for character in text.encode(errors="replace").decode():
        if character < "\x7f":
            escaped.append(json.dumps(character)[1:-1])
        else:
            escaped.append(f"\\U{ord(character):08x}")
    return '"' + "".join(escaped) + '"'


def toml(value: object, key: str, depth: int = 0) -> str:
    """Writes the `value` of a `key` as TOML."""
    if depth > _DEEPEST:
        raise refusal(key, "this is nested too deeply")
    if isinstance(value, str | os.PathLike):
        return _toml_string(os.fsdecode(value))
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
        return _toml_string(f"({float(value.real)!r} + ({float(value.imag)!r})*i)")
    if hasattr(value, "data_vars"):
        raise refusal(key, "this is a Dataset; pick one of its variables")
    if isinstance(value, Mapping):
        entries = []
        for name, item in value.items():
            if item is not None:
                entries.append(f"{_toml_string(str(name))} = {toml(item, key, depth + 1)}")
        return "{" + ", ".join(entries) + "}"
    if isinstance(value, list | tuple | range):
        return "[" + ", ".join(toml(item, key, depth + 1) for item in value) + "]"
    if hasattr(value, "__array__") and (array := np.asarray(value)).dtype != object:
        return toml(array.tolist(), key, depth + 1)
    raise refusal(key, f"a {type(value).__name__} cannot be used here; give a number, text, a list or a dict")


def _is_array(value: object) -> bool:
    """Whether `value` holds values on the grid. A short list of numbers and formulas has a vector's components."""
    if not isinstance(value, list | tuple | range):
        return callable(value) or _has_entries(value)
    if len(value) <= len(AXES):
        return any(map(_has_entries, value))
    return not isinstance(value[0], str | Mapping)


def _has_entries(value: object) -> bool:
    """Whether `value` is a sequence, or an array with at least one axis."""
    if isinstance(value, str | Mapping | numbers.Number):
        return False
    return isinstance(value, list | tuple | range | memoryview) or len(getattr(value, "shape", ())) > 0


def _unsets(key: str, table: Mapping[Any, object], depth: int = 0) -> Iterator[Setting]:
    """Yields a setting that takes the key out for each None in a `table`, at any depth."""
    for name, value in table.items():
        if value is None:
            yield f"{key}.{name}", None
        elif isinstance(value, Mapping) and depth < _DEEPEST:
            yield from _unsets(f"{key}.{name}", value, depth + 1)


def _plain_settings(key: str, value: object) -> Iterator[Setting]:
    """Yields the settings for a `value` that holds no array on the grid."""
    if key in ("boundary", "exact") and isinstance(value, Mapping) and any(map(_is_array, value.values())):
        raise refusal(key.replace("boundary", "conditions"), "this takes numbers and formulas, and no arrays")
    if key == "domain.dealias" and isinstance(value, float):
        value = _DEALIASING_RULES.get(value, repr(value))
    yield key, None if value is None else toml(value, key)
    if isinstance(value, Mapping):
        yield from _unsets(key, value)


def _superseded_keys(base: _native.Case, table: str, name: str, entries: Mapping[Any, object]) -> list[str]:
    """Returns the keys of `base` that the entry for the field `name` replaces: the components of a vector.

    It refuses to take out a field that `base` lacks, and to replace one component of a vector that was given whole.
    """
    key = f"{table}.{name}"
    if is_vector(base, name):
        return [key + axis for axis in AXES if name + axis not in entries]
    if name not in base.fields():
        if entries[name] is None:
            raise refusal(key, f"there is no such field; the case has {', '.join(base.fields())}")
        return []
    vector = name[:-1]
    if is_vector(base, vector) and vector not in entries and vector in tables(base).get(table, {}):
        raise refusal(key, f'the case gives `{vector}` as a whole; replace that, or add `"{vector}": None`')
    return []


def _mixes_formulas_and_arrays(components: Sequence[object]) -> bool:
    has_formula = any(isinstance(component, str | Mapping) for component in components)
    return len(components) <= len(AXES) and has_formula and _is_array(components)


def _entries(base: _native.Case | None, table: str, entries: Mapping[Any, object]) -> Iterator[tuple[str, object]]:
    """Yields the entries by dotted key. A vector that mixes formulas and arrays is given component by component."""
    for name, value in entries.items():
        if not isinstance(name, str) or "." in name:
            raise refusal(table, f"{name!r} is not a name")
        key = f"{table}.{name}"
        if base is not None and table != "parameters":
            for superseded in _superseded_keys(base, table, name, entries):
                yield superseded, None
        if isinstance(value, os.PathLike):
            yield key, {"file": value}
        elif isinstance(value, list | tuple) and _mixes_formulas_and_arrays(value):
            yield key, None
            for axis, component in zip(AXES, value, strict=False):
                yield key + axis, component
        else:
            yield key, value


def _fields_of(state: Any, base: _native.Case | None) -> dict[str, object]:
    """Returns the entries of [initial] that a Dataset gives. They replace all that `base` has for those fields."""
    axes = [axis for axis in AXES if axis in state.dims]
    on_grid = [name for name, variable in state.items() if axes and set(axes) <= set(variable.dims)]
    recorded = state.attrs["fields"].split(", ") if "fields" in state.attrs else on_grid
    names = [name for name in (recorded if base is None else base.fields()) if name in state]
    if not names:
        raise refusal("initial", f"this Dataset has none of the case's fields; it has {', '.join(map(str, state))}")
    for axis in state[names[0]].dims:
        if axis.rstrip("_") in ("point", "mode", "kx", "ky", "kz"):
            raise refusal("initial", f"this has an axis `{axis}`; pick one state with `.isel({axis}=…)`")
    entries: dict[str, object] = {}
    if base is not None:
        given_whole = [name for name in tables(base).get("initial", {}) if is_vector(base, name)]
        entries = {vector: None for vector in given_whole if f"{vector}x" in names}
    if "call" not in state.attrs or set(state[names[0]].dims) != set(axes):
        return entries | {name: state[name] for name in names}
    # The result of a search is on the points of its case, so it can be moved to any grid of that box.
    return entries | {name: {"file": state[name].transpose(*axes).values, "interpolate": True} for name in names}


def _found_on(state: Any) -> tuple[list[list[float]], str | None] | None:
    """Returns the points along each axis and the parameter of any branch, if a search has found the `state`."""
    if "call" not in state.attrs:
        return None
    return [state[axis].values.tolist() for axis in AXES if axis in state.dims], state.attrs.get("parameter")


def _advice(keyword: str) -> str:
    """Says what to write in place of an unknown `keyword`."""
    import difflib

    if keyword in _FLATTENED_TABLES:
        return f"the keys of [{keyword}] are keywords themselves"
    if keyword in _OTHER_NAMES:
        return f"did you mean `{_OTHER_NAMES[keyword]}`?"
    if similar := difflib.get_close_matches(keyword, KEYS, n=1, cutoff=_LEAST_SIMILARITY):
        return f"did you mean `{similar[0]}`?"
    return f'a parameter goes in `parameters={{"{keyword}": …}}`'


def tables(case: _native.Case) -> dict[str, Any]:
    """Returns the case's keys, as `tomllib` reads its file."""
    return tomllib.loads(case.text())


def coordinates(case: _native.Case) -> dict[str, Array]:
    """Returns the points of the grid along each axis, by the axis's name."""
    return dict(zip(AXES, map(np.array, case.coordinates()), strict=False))


def is_vector(case: _native.Case, name: str) -> bool:
    fields = case.fields()
    return name not in fields and f"{name}x" in fields


class _Changes:
    """The settings that make a new case from `base`, or from an empty case."""

    def __init__(self, base: _native.Case | None) -> None:
        self.base = base
        self.found_on: tuple[list[list[float]], str | None] | None = None
        self.settings: list[Setting] = []
        # Each array as it was given, by the position among the settings where a placeholder stands for it.
        self.arrays: dict[int, object] = {}

    def add_keyword(self, keyword: str, given: object) -> None:
        if keyword not in KEYS:
            raise InputError(f"unknown keyword `{keyword}`; {_advice(keyword)}", keyword)
        key = KEYS[keyword]
        if key == "initial" and hasattr(given, "data_vars"):
            self.found_on = _found_on(given)
            given = _fields_of(given, self.base)
        if key in _PLACEHOLDERS and isinstance(given, Mapping):
            self.settings.append((key, "{}"))
            for entry_key, value in _entries(self.base, key, given):
                self._add_entry(entry_key, value)
        else:
            self.settings.extend(_plain_settings(key, given))

    def _add_entry(self, key: str, value: object) -> None:
        """Adds one entry of a table that may hold arrays."""
        table, _, name = key.partition(".")
        if isinstance(value, Mapping) and _is_array(value.get("file")):
            self._add_array(key, value["file"])
            for option, choice in value.items():
                if option != "file":
                    self.settings.append((f"{key}.{option}", toml(choice, key)))
        elif _is_array(value):
            self._add_array(key, value)
        elif self.base is None and table == "parameters" and value is not None:
            # As in a case file, a parameter that nothing uses gets a warning. Set by its own key, it is refused.
            self.settings.append((table, toml({name: value}, key)))
        else:
            self.settings.extend(_plain_settings(key, value))

    def _add_array(self, key: str, array: object) -> None:
        table, _, _ = key.partition(".")
        self.arrays[len(self.settings)] = array
        self.settings.append((key, _PLACEHOLDERS[table]))

    def _key_at(self, position: int) -> str:
        key, _ = self.settings[position]
        return key

    def _arrange_arrays(self) -> None:
        """Puts the axes of lists and labelled arrays in order. That needs the grid, so it builds a first case."""
        array_options = tuple(f"{self._key_at(position)}." for position in self.arrays)
        settings = [(key, value) for key, value in self.settings if not key.startswith(array_options)]
        draft = _native.Case.build(self.base, settings)
        for position, array in self.arrays.items():
            key = self._key_at(position)
            _, _, name = key.partition(".")
            self.arrays[position] = _arrays.of_field(array, coordinates(draft), key, is_vector(draft, name))

    def build(self) -> _native.Case:
        if any(isinstance(array, list | tuple) or _arrays.is_labelled(array) for array in self.arrays.values()):
            self._arrange_arrays()
        for position, array in self.arrays.items():
            key = self._key_at(position)
            self.settings[position] = (key, _arrays.plain(array, key))
        return _native.Case.build(self.base, self.settings, self.found_on)


def build(base: _native.Case | None, keywords: Mapping[str, object]) -> _native.Case:
    """Returns `base`, or an empty case, with these keywords set."""
    changes = _Changes(base)
    for keyword, given in keywords.items():
        changes.add_keyword(keyword, given)
    return changes.build()
