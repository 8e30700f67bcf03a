"""A number for each hour, exactly: whole numbers over one denominator.

The arithmetic is done in Python integers, because a month of Wh times prices can overflow 64 bits.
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


class _Written(BaseModel):
    model_config = ConfigDict(extra="forbid")
    per: Annotated[StrictInt, Field(gt=0)]
    values: list[StrictInt]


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

    def _wide(self, times: int = 1) -> NDArray[Any]:
        values = self.values.astype(object, copy=False)
        return values if times == 1 else values * times

    def _with(self, other: "Hourly | Exact", combine: Callable[[Any, Any], Any]) -> "Hourly":
        if isinstance(other, Hourly):
            common = lcm(self.per, other.per)
            theirs = other._wide(common // other.per)
        else:
            top, bottom = other.as_integer_ratio()
            common = lcm(self.per, bottom)
            theirs = np.array(top * (common // bottom), dtype=object)
        return Hourly(combine(self._wide(common // self.per), theirs), common)

    def __add__(self, other: "Hourly | Exact") -> "Hourly":
        return self._with(other, np.add)

    def __sub__(self, other: "Hourly | Exact") -> "Hourly":
        return self._with(other, np.subtract)

    def __mul__(self, other: "Hourly | Exact") -> "Hourly":
        if isinstance(other, Hourly):
            return Hourly(self._wide() * other._wide(), self.per * other.per)
        top, bottom = other.as_integer_ratio()
        return Hourly(self._wide(top), self.per * bottom)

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
        return Fraction(sum(self.values.tolist()), self.per)

    def drawn(self, scale: float = 1) -> list[float]:
        """For a chart, and for nothing that is billed."""
        return [round(value / self.per * scale, 3) for value in self.values.tolist()]

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_after_validator_function(
            lambda written: cls(np.array(written.values, dtype=object), written.per),
            handler.generate_schema(_Written),
            serialization=core_schema.plain_serializer_function_ser_schema(
                lambda hourly: {"per": hourly.per, "values": hourly.values.tolist()}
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
