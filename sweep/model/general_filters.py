"""Filters of any order."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any, ClassVar, Self

import numpy as np

from .filters import MAX_ORDER, Filter, Realisation
from .parameters import Allowed, Parameter, checked, is_labelled


def _entries(name: str, given: Any) -> tuple[Parameter, ...]:
    """A vector of parameters, from a list, from a flat, row or column array, or from one number."""
    if isinstance(given, np.ndarray) and given.size in given.shape:
        given = given.ravel()
    if is_labelled(given) or not isinstance(given, list | tuple | np.ndarray):
        given = [given]
    unwrapped = (entry[0] if isinstance(entry, list | tuple) and len(entry) == 1 else entry for entry in given)
    return tuple(checked(f"{name}[{i}]", entry, Allowed.FINITE) for i, entry in enumerate(unwrapped))


def _is_zero(entry: Parameter) -> bool:
    return isinstance(entry, float) and entry == 0


class _Coefficients(Filter):
    """A filter whose parameters are the entries of vectors."""

    _variable: ClassVar[str] = "s"
    _at_rest: ClassVar[str] = "s = 0"

    def _vectors(self) -> dict[str, tuple[Parameter, ...]]:
        raise NotImplementedError

    def _set_vectors(self, vectors: Mapping[str, tuple[Parameter, ...]]) -> None:
        raise NotImplementedError

    def _parameters(self) -> dict[str, Parameter]:
        return {f"{name}_{i}": entry for name, vector in self._vectors().items() for i, entry in enumerate(vector)}

    def _with(self, values: Mapping[str, Parameter]) -> Self:
        twin = copy.copy(self)
        twin._set_vectors(
            {name: tuple(values[f"{name}_{i}"] for i in range(len(vector))) for name, vector in self._vectors().items()}
        )
        return twin

    def _valid(self) -> Any:
        """Finite, proper, and with some gain at s = 0."""
        finite = reduce(np.logical_and, map(np.isfinite, self._parameters().values()))
        top, bottom = (np.array(np.broadcast_arrays(*part, finite)[:-1]) != 0 for part in self._polynomials())
        proper = top[::-1].argmax(axis=0) >= bottom[::-1].argmax(axis=0)
        return finite & top.any(axis=0) & bottom.any(axis=0) & proper & (top.argmax(axis=0) <= bottom.argmax(axis=0))

    def _check(self) -> None:
        if self._order > MAX_ORDER:
            raise ValueError(f"the filter has order {self._order}; the highest supported is {MAX_ORDER}")
        if all(isinstance(entry, float) for entry in self._parameters().values()) and not self._valid():
            raise ValueError(
                f"the filter has no gain at {self._at_rest}, so it cannot hold a frequency; check its coefficients"
            )


@dataclass(frozen=True, eq=False)
class TransferFunction(_Coefficients):
    """numerator(s) / denominator(s), with coefficients in descending powers of s. Any of them may be an array."""

    numerator: Sequence[Parameter]
    denominator: Sequence[Parameter]

    def __post_init__(self) -> None:
        vectors = {}
        for name in ("numerator", "denominator"):
            vector = _entries(name, getattr(self, name))
            while vector and _is_zero(vector[0]):
                vector = vector[1:]
            if not vector:
                raise ValueError(f"the {name} is zero; give its coefficients in descending powers of {self._variable}")
            vectors[name] = vector
        self._set_vectors(vectors)
        if len(self.numerator) > len(self.denominator):
            raise ValueError(
                f"the transfer function is improper: its numerator has degree {len(self.numerator) - 1} and its "
                f"denominator {len(self.denominator) - 1}; coefficients go in descending powers of {self._variable}"
            )
        self._check()

    def _vectors(self) -> dict[str, tuple[Parameter, ...]]:
        return {"numerator": tuple(self.numerator), "denominator": tuple(self.denominator)}

    def _set_vectors(self, vectors: Mapping[str, tuple[Parameter, ...]]) -> None:
        vars(self).update(vectors)

    @property
    def _order(self) -> int:
        return max(len(self.denominator) - 1, 1)

    def _polynomials(self) -> tuple[Sequence[Parameter], Sequence[Parameter]]:
        top, bottom = (
            [*part[::-1], *[0.0] * (self._order + 1 - len(part))] for part in (self.numerator, self.denominator)
        )
        return top, bottom

    def _realisation(self) -> Realisation:
        """Observer canonical form: the first state is the output, less the part that passes straight through."""
        top, bottom = self._polynomials()
        for _ in range(self._order):  # a point of lower order gets a factor 1 + s above and below
            short = np.equal(bottom[-1], 0)
            top, bottom = (
                [now + short * lower for now, lower in zip(part, [0.0, *part], strict=False)] for part in (top, bottom)
            )
        h, order = top[-1] / bottom[-1], self._order
        a = [[-bottom[-2 - i] / bottom[-1], *(float(j == i + 1) for j in range(1, order))] for i in range(order)]
        b = [(top[-2 - i] - h * bottom[-2 - i]) / bottom[-1] for i in range(order)]
        return Realisation(a, b, [1.0] + [0.0] * (order - 1), h)


@dataclass(frozen=True, eq=False)
class StateSpace(_Coefficients):
    """ẋ = ax + bv with the output cx + hv. Any entry may be an array."""

    a: Sequence[Sequence[Parameter]]
    b: Sequence[Parameter]
    c: Sequence[Parameter]
    h: Parameter

    def __post_init__(self) -> None:
        rows = self.a if isinstance(self.a, list | tuple) or np.ndim(self.a) > 1 else [self.a]
        vectors = {f"a_{i}": _entries(f"a[{i}]", row) for i, row in enumerate(rows)}
        order = len(vectors)
        if not order or any(len(row) != order for row in vectors.values()):
            raise ValueError(
                f"a must be a square matrix, but its {order} rows have lengths {[len(row) for row in vectors.values()]}"
            )
        for name in ("b", "c"):
            given = getattr(self, name)
            row_matrix = isinstance(given, list | tuple) and len(given) == 1 and isinstance(given[0], list | tuple)
            vectors[name] = _entries(name, given[0] if row_matrix else given)
            if len(vectors[name]) != order:
                raise ValueError(f"a is {order} by {order}, so {name} needs {order} entries, not {len(vectors[name])}")
        single = not is_labelled(self.h) and np.size(self.h) == 1
        vectors["h"] = (checked("h", np.ravel(self.h)[0] if single else self.h, Allowed.FINITE),)
        self._set_vectors(vectors)
        self._check()

    def _vectors(self) -> dict[str, tuple[Parameter, ...]]:
        rows = {f"a_{i}": tuple(row) for i, row in enumerate(self.a)}
        return {**rows, "b": tuple(self.b), "c": tuple(self.c), "h": (self.h,)}

    def _set_vectors(self, vectors: Mapping[str, tuple[Parameter, ...]]) -> None:
        rows = tuple(vectors[f"a_{i}"] for i in range(len(vectors["b"])))
        vars(self).update(a=rows, b=vectors["b"], c=vectors["c"], h=vectors["h"][0])

    @property
    def _order(self) -> int:
        return len(self.b)

    def _polynomials(self) -> tuple[Sequence[Parameter], Sequence[Parameter]]:
        """D = det(sI − a) and N = det [[sI − a, b], [−c, h]]."""
        negated = [[-entry for entry in row] for row in self.a]
        bordered = [[*row, entry] for row, entry in zip(negated, self.b, strict=True)]
        bordered.append([*(-entry for entry in self.c), self.h])
        return _determinant(bordered, self._order), _determinant(negated, self._order)

    def _realisation(self) -> Realisation:
        return Realisation(self.a, self.b, self.c, self.h)


def _determinant(matrix: Sequence[Sequence[Parameter]], order: int) -> list[Parameter]:
    """The determinant with s added to the first `order` diagonal entries, by minors.

    Unlike methods that go through eigenvalues or powers, this loses nothing to bad scaling. A coefficient that is
    only the rounding of its terms is made zero, so that an integrator stays one in any coordinates.
    """

    @cache
    def minor(columns: tuple[int, ...]) -> list[tuple[Parameter, Parameter]]:
        """Each coefficient, and the sum of the magnitudes of its terms."""
        row, total = len(matrix) - len(columns), [(0.0, 0.0)] * (order + 1)
        if not columns:
            return [(1.0, 1.0), *total[1:]]
        for place, column in enumerate(columns):
            for power, factor in enumerate([matrix[row][column], float(row == column < order)]):
                if not _is_zero(factor):
                    rest = [(0.0, 0.0)] * power + minor(columns[:place] + columns[place + 1 :])
                    total = [
                        (value + (-1) ** place * factor * term, size + abs(factor) * term_size)
                        for (value, size), (term, term_size) in zip(total, rest, strict=False)
                    ]
        return total

    return [value * (abs(value) > 1e-14 * size) for value, size in minor(tuple(range(len(matrix))))]


def system_filter(given: Any, fraction: Callable[..., Filter], matrices: Callable[..., Filter]) -> Filter:
    """A system of SciPy or python-control, made by whichever of the two suits its form."""
    if not hasattr(given, "dt"):
        raise ValueError(
            f"filter must be one such as PI(...), or a system of SciPy or python-control, not {given!r:.40}"
        )
    if any(getattr(given, "n" + ends, getattr(given, ends, 1)) != 1 for ends in ("inputs", "outputs")):
        raise ValueError("the filter must have one input and one output")
    if hasattr(given, "omega"):
        raise ValueError("the filter is frequency-response data, which gives no equations; fit a transfer function")
    if hasattr(given, "A") and not np.size(given.A):
        gain = np.ravel(given.D)[0]
        raise ValueError(
            f"the filter is a static gain, with no states; give it as {fraction.__name__}([{gain:g}], [1])"
        )
    if hasattr(given, "A"):
        return matrices(given.A, given.B, given.C, given.D)
    if not hasattr(given, "num") and hasattr(given, "to_tf"):
        given = given.to_tf()
    if not hasattr(given, "num"):
        raise ValueError(f"a {type(given).__name__} has no transfer function to use as the filter")
    return fraction(np.ravel(given.num).tolist(), np.ravel(given.den).tolist())
