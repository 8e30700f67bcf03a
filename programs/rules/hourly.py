"""A number for each hour, exactly: whole numbers over one denominator.

A month of Wh times prices can overflow 64 bits, so any step that could is done in Python integers.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from math import lcm
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, GetCoreSchemaHandler, StrictInt
from pydantic_core import CoreSchema, core_schema

from programs.rules.exact import Exact
from programs.rules.periods import Mask

ROOM = 2**62


class _Written(BaseModel):
    model_config = ConfigDict(extra="forbid")
    per: Annotated[StrictInt, Field(gt=0)]
    values: list[StrictInt]


_AS_WRITTEN = core_schema.typed_dict_schema(
    {
        "per": core_schema.typed_dict_field(core_schema.int_schema()),
        "values": core_schema.typed_dict_field(core_schema.list_schema(core_schema.int_schema())),
    }
)


def _largest(values: NDArray[Any]) -> int:
    """No value is further from zero. Python integers count as too large for anything."""
    if values.dtype != np.int64:
        return ROOM
    if len(values) == 1:
        return max(abs(values.item()), 1)
    return max(-int(np.minimum.reduce(values, initial=0)), int(np.maximum.reduce(values, initial=1)))


def _times(values: NDArray[Any], factors: NDArray[Any]) -> NDArray[Any]:
    if _largest(values) * _largest(factors) < ROOM:
        return values * factors
    return values.astype(object, copy=False) * factors.astype(object, copy=False)


def _plus(values: NDArray[Any], others: NDArray[Any]) -> NDArray[Any]:
    if _largest(values) + _largest(others) < ROOM:
        return values + others
    return values.astype(object, copy=False) + others.astype(object, copy=False)


def _array(numbers: Sequence[int]) -> NDArray[Any]:
    fits = min(numbers, default=0) > -ROOM and max(numbers, default=0) < ROOM
    return np.array(numbers, dtype=np.int64 if fits else object)


def _one(number: int) -> NDArray[Any]:
    """It stands for every hour."""
    return np.array([number], dtype=np.int64 if abs(number) < ROOM else object)


def _parts(number: "Hourly | Exact") -> tuple[NDArray[Any], int]:
    if isinstance(number, Hourly):
        return number.values, number.per
    top, bottom = number.as_integer_ratio()
    return _one(top), bottom


class Hourly(Sequence[Fraction]):
    """Each hour's number is `values[hour] / per`. A plain number in a sum or a comparison stands for every hour."""

    def __init__(self, values: NDArray[Any], per: int = 1) -> None:
        self.values, self.per = values, per

    @classmethod
    def of(cls, numbers: Iterable[Exact]) -> "Hourly":
        if isinstance(numbers, Hourly):
            return numbers
        ratios = [number.as_integer_ratio() for number in numbers]
        per = lcm(*(bottom for _, bottom in ratios))
        return cls(np.array([top * (per // bottom) for top, bottom in ratios], dtype=object), per)

    @classmethod
    def zeros(cls, hours: int) -> "Hourly":
        return cls(np.zeros(hours, dtype=np.int64))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, hour: int) -> Fraction:  # type: ignore[override]
        return Fraction(int(self.values[hour]), self.per)

    def __iter__(self) -> Iterator[Fraction]:
        return (Fraction(value, self.per) for value in self.values.tolist())

    def _with(self, other: "Hourly | Exact", combine: Callable[[Any, Any], Any]) -> "Hourly":
        if isinstance(other, Hourly):
            common = lcm(self.per, other.per)
            theirs = other._values_over(common)
        else:
            top, bottom = other.as_integer_ratio()
            common = lcm(self.per, bottom)
            theirs = _one(top * (common // bottom))
        return Hourly(combine(self._values_over(common), theirs), common)

    def _values_over(self, per: int) -> NDArray[Any]:
        """`per` is a multiple of its own."""
        return self.values if per == self.per else _times(self.values, _one(per // self.per))

    def __add__(self, other: "Hourly | Exact") -> "Hourly":
        return self._with(other, _plus)

    def __sub__(self, other: "Hourly | Exact") -> "Hourly":
        return self._with(other, lambda ours, theirs: _plus(ours, -theirs))

    def __mul__(self, other: "Hourly | Exact") -> "Hourly":
        theirs, per = _parts(other)
        return Hourly(_times(self.values, theirs), self.per * per)

    def __neg__(self) -> "Hourly":
        return Hourly(-self.values, self.per)

    def __abs__(self) -> "Hourly":
        return Hourly(abs(self.values), self.per)

    def __gt__(self, other: "Hourly | Exact") -> Mask:
        return self._with(other, np.greater).values.astype(bool)

    def __lt__(self, other: "Hourly | Exact") -> Mask:
        return self._with(other, np.less).values.astype(bool)

    def at_most(self, other: "Hourly | Exact") -> "Hourly":
        return self._with(other, np.minimum)

    def at_least(self, other: "Hourly | Exact") -> "Hourly":
        return self._with(other, np.maximum)

    def where(self, hours: Mask, otherwise: "Hourly | Exact" = 0) -> "Hourly":
        return self._with(otherwise, lambda ours, theirs: np.where(hours, ours, theirs))

    def total(self) -> Fraction:
        fits = _largest(self.values) * len(self.values) < ROOM
        return Fraction(int(self.values.sum()) if fits else sum(self.values.tolist()), self.per)

    def drawn(self, scale: float = 1) -> list[float]:
        """For a chart, and for nothing that is billed."""
        return [round(value / self.per * scale, 3) for value in self.values.tolist()]

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_after_validator_function(
            lambda written: cls(_array(written.values), written.per),
            handler.generate_schema(_Written),
            serialization=core_schema.plain_serializer_function_ser_schema(
                lambda hourly: {"per": hourly.per, "values": hourly.values.tolist()}, return_schema=_AS_WRITTEN
            ),
        )


def marked(hours: int, positions: Iterable[int]) -> Mask:
    mask = np.zeros(hours, dtype=bool)
    mask[list(positions)] = True
    return mask


def spanning(hours: int, spans: Iterable[tuple[int, int]]) -> Mask:
    """Each span is its first hour and the one after its last."""
    mask = np.zeros(hours, dtype=bool)
    for first, end in spans:
        mask[first:end] = True
    return mask
