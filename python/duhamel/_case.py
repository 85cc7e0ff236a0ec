"""A case: an equation with its grid, initial fields and times."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypedDict, TypeVar, Unpack

import numpy as np
from numpy.typing import NDArray

from . import _native, _settings
from ._errors import refusal, warn
from ._files import PathLike, path_of
from ._options import Backend, options

if TYPE_CHECKING:
    import xarray

Number = float | str
Table = Mapping[str, Any]
_Method = TypeVar("_Method", bound=Callable[..., Any])


class Keywords(TypedDict, total=False):
    """The type of each keyword, for type checkers and editors. None takes a key out.

    These are only hints. The solver's own list of keys decides which keywords there are.
    """

    preset: str | None
    size: int | str | Sequence[int | str]
    length: Number | Sequence[Number] | None
    origin: Number | Sequence[Number] | None
    dealias: str | None
    truncation: Literal["box", "sphere"] | None
    boundary: str | Sequence[str | Sequence[str]] | None
    complex: str | Sequence[str] | None
    vector: str | Sequence[str] | None
    solenoidal: str | Sequence[str] | None
    components: int | None
    velocity: Number | Sequence[Number] | None
    scheme: str | None
    step: Number
    start: Number | None
    end: Number
    cfl: Number | None
    tolerance: Number | None
    max_step: Number | None
    min_step: Number | None
    theta: Number | None
    sigma: Number | None
    average_every: int | None
    iteration_tolerance: Number | None
    max_iterations: int | None
    every: Number | None
    precision: Literal["f32", "f64"] | None
    seed: int | None
    parameters: Table | None
    initial: Table | xarray.Dataset
    forcing: Table | None
    conditions: Table | None
    exact: Table | None
    diagnostics: Table | None
    output: Table | None
    filter: Table | None
    ensemble: Table | None
    operator: Table | None


class _LeftOut:
    """The default that a signature shows for a keyword. It is not None, as None takes a key out."""

    def __repr__(self) -> str:
        return "..."


def _show_keywords(method: _Method) -> _Method:
    """Makes `help` and `inspect.signature` show each keyword of a case in place of the method's `**`."""
    signature = inspect.signature(method)
    parameters = [named for named in signature.parameters.values() if named.kind is not named.VAR_KEYWORD]
    for keyword in _settings.KEYS:
        if keyword not in signature.parameters:
            parameters.append(inspect.Parameter(keyword, inspect.Parameter.KEYWORD_ONLY, default=_LeftOut()))
    vars(method)["__signature__"] = signature.replace(parameters=parameters)
    return method


class Case:
    """An equation with its grid, initial fields and times, checked and ready to run. It never changes, and it pickles.

    `system` is the equation as text, or else `preset` names one. The keys of a case file's [domain], [equation] and
    [time] are keywords, and so are `every`, `precision` and `seed`. Each other table is a dict under its own name, but
    [boundary] is `conditions`.

    Under `initial`, `forcing` and `parameters`, an array may stand wherever a file may. Its axes are x, y and z, after
    one over a vector's components. An initial array with an axis before those makes an ensemble.

    Raises:
        InputError: A key is missing, unknown or out of range, or a formula or an array is at fault.

    Examples:
        >>> case = Case("dt(u) = lap(u)", size=64, initial={"u": "sin(x)"}, step=0.1, end=1)
        >>> case.replace(initial={"u": np.cos(case.coords["x"])})
        <duhamel.Case: u on 64 points, etdrk4, f64, to t = 1>
    """

    __module__ = "duhamel"

    @_show_keywords
    def __init__(self, system: str | None = None, **keywords: Unpack[Keywords]) -> None:
        self._checked = _settings.build(None, {"system": system, **keywords})

    @classmethod
    def _of(cls, native: _native.Case) -> Case:
        case = cls.__new__(cls)
        case._checked = native
        return case

    @classmethod
    def read(cls, path: PathLike) -> Case:
        """Reads a case file, or the case in a run's file with any arrays that it was given."""
        return cls._of(_native.Case.read(path_of(path, "path")))

    @classmethod
    def preset(cls, name: str) -> Case:
        """A preset's ready case, with its own grid, initial fields and times. `duhamel list presets` names them."""
        return cls._of(_native.Case.preset(str(name)))

    @_show_keywords
    def replace(self, *, system: str | None = None, **changes: Unpack[Keywords]) -> Case:
        """A copy with these keywords changed. Dicts are merged with the present ones, and None takes a key out.

        `initial` may be a Dataset, such as `steady` returns. The case then starts from the fields in it.
        """
        equation: dict[str, str | None] = {}
        if system is not None or changes.get("preset"):
            # A case has a system or a preset, so each takes the place of the other.
            equation = {"system": system, "preset": None}
        return self._of(_settings.build(self._checked, {**equation, **changes}))

    def explain(self, backend: Backend = "auto") -> str:
        """The L and N that were found, the transforms, the back end and the memory, as `duhamel explain` prints them."""
        text, warnings = self._checked.explain(options(backend, None, None))
        warn(warnings)
        return text

    @property
    def coords(self) -> dict[str, NDArray[np.float64]]:
        """The points of the grid along each axis, under "x", "y" and "z"."""
        return _settings.coordinates(self._checked)

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the evolved fields. A vector `u` is its components `ux`, `uy` and `uz`."""
        return tuple(self._checked.fields())

    def __repr__(self) -> str:
        return f"<duhamel.Case: {self._checked.outline()}, to t = {self._checked.end():g}>"

    def __str__(self) -> str:
        """The case as a case file, in which arrays are only named."""
        return self._checked.text()

    def __getstate__(self) -> bytes:
        return self._checked.to_bytes()

    def __setstate__(self, state: bytes) -> None:
        self._checked = _native.Case.from_bytes(state)


def native_of(case: Case) -> _native.Case:
    """Returns the native case inside an argument that should be a `Case`."""
    if not isinstance(case, Case):
        advice = "make one with Case(…), Case.read(path) or Case.preset(name)"
        raise refusal("case", f"this must be a Case, not a {type(case).__name__}; {advice}")
    return case._checked
