"""A run that the caller steps, reads and changes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _native, _settings
from ._case import Case, Keywords, native_of
from ._errors import refusal, warn
from ._options import Backend, options


class Simulation:
    """A run that you step, read and change from your own loop.

    `sim["u"]` reads a field, and `sim["u"] = values` replaces it. After a change, steps are counted from the present
    time, and a multistep scheme starts afresh at its full order. In an ensemble, every value has a first axis over
    the members, and a member that has failed holds NaN.

    Args:
        case: What to solve. The simulation begins at its start time.
        backend: "cpu", "gpu" or "auto", as for `solve`.
        threads: The most CPU threads to use.
        adapter: Use the GPU whose name contains this text.

    Examples:
        >>> sim = Simulation(Case("dt(u) = -r*u", size=8, parameters={"r": 1}, initial={"u": 1}, step=0.1, end=1))
        >>> sim.advance_to(1)
        >>> sim["u"] = 2 * sim["u"]
        >>> sim.set_parameters(r=-1)
        >>> sim.advance_to(2)
        >>> round(float(sim["u"][0]), 12)
        2.0
    """

    __module__ = "duhamel"

    def __init__(
        self, case: Case, backend: Backend = "auto", threads: int | None = None, *, adapter: str | None = None
    ) -> None:
        self._state = _native.Simulation(native_of(case), options(backend, threads, adapter))
        self._case = case
        self._coords = case.coords
        self._told = 0
        self._tell()

    def _tell(self) -> None:
        new = self._state.warnings()[self._told :]
        self._told += len(new)
        warn(new)

    @property
    def case(self) -> Case:
        """The case, with the present values of its parameters."""
        return self._case

    @property
    def t(self) -> float:
        """The time that the simulation has reached."""
        return self._state.time()

    def advance_to(self, t: float) -> None:
        """Steps to exactly `t`, which may lie between two steps, or past the case's end.

        It issues the same warnings as `solve`. After Ctrl-C, you can call it again to go on.

        Raises:
            RunError: The solution blew up. The simulation cannot be used after that.
        """
        try:
            time = float(t)
        except (TypeError, ValueError, OverflowError) as error:
            raise refusal("advance_to", f"the time must be a number, not {t!r}") from error
        try:
            self._state.advance_to(time)
        finally:
            self._tell()

    def __getitem__(self, name: str) -> NDArray[Any]:
        """Returns a copy of a field's values on the grid. A vector has an axis over its components in front."""
        checked = native_of(self._case)
        if _settings.is_vector(checked, name):
            return np.stack([self[name + axis] for axis in self._coords], axis=-1 - len(self._coords))
        members = self._state.field(str(name))
        shape = [len(points) for points in self._coords.values()]
        sound = next(values for values in members if values is not None)
        if checked.members() is None:
            return sound.reshape(shape)
        return np.stack([np.full_like(sound, np.nan) if member is None else member for member in members]).reshape(
            -1, *shape
        )

    def __setitem__(self, name: str, values: ArrayLike) -> None:
        """Replaces a field by a number, or by an array that is shaped as under `initial`.

        The modes that dealiasing does not keep are dropped.
        """
        array = _arrays.of_field(values, self._coords, name, _settings.is_vector(native_of(self._case), name))
        self._state.set_array(str(name), np.full(self[name].shape, array) if array.ndim == 0 else array)
        self._tell()

    def set_parameters(self, /, **values: ArrayLike) -> None:
        """Gives parameters new numbers, formulas or arrays, from the present time on.

        A parameter that an ensemble lists takes a new list, or one value for all members. The case is compiled
        again, so this costs as much as a new Simulation.
        """
        checked = native_of(self._case)
        listed = _settings.tables(checked).get("ensemble", {}).get("parameters", {}) if checked.members() else {}
        # A parameter that the ensemble lists takes a new list, or one value for all its members.
        lists = {
            name: [value] * np.size(listed[name]) if np.ndim(value) == 0 else value
            for name, value in values.items()
            if name in listed
        }
        changes: Keywords = {"parameters": {name: value for name, value in values.items() if name not in listed}}
        if lists:
            changes["ensemble"] = {"parameters": lists}
        case = self._case.replace(**changes)
        self._state.set_case(native_of(case))
        self._case = case
        self._tell()

    def diagnostics(self) -> dict[str, Any]:
        """Returns the present value of each diagnostic, as a float, or in an ensemble as an array."""
        members = self._state.diagnostics()
        sound = next(values for values in members if values is not None)
        if native_of(self._case).members() is None:
            return sound
        return {name: np.array([np.nan if member is None else member[name] for member in members]) for name in sound}

    def keys(self) -> tuple[str, ...]:
        """Returns the names of the fields, so that `dict(sim)` is a copy of the state."""
        return self._case.fields

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Simulation cannot be copied or pickled; make a new one from `sim.case` and `dict(sim)`")

    def __repr__(self) -> str:
        return (
            f"<duhamel.Simulation at t = {self.t:g}: {native_of(self._case).outline()}, on the {self._state.backend()}>"
        )
