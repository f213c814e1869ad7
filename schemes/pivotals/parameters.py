"""A statistic's parameters: its keyword-only arguments, and the text that names their values."""

import math
import re
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from lifepivot.common.checks import as_float
from lifepivot.common.errors import LifepivotError

Value = bool | int | float | str

_WORD = re.compile(r"[A-Za-z][A-Za-z0-9_.-]{0,39}")
_TRUTHS = {"true": True, "false": False}


class Params(str):
    """The text that a table stores, such as "a=2,b=0.5", with the values as they were given."""

    values: dict[str, Value]

    @classmethod
    def of(cls, values: Mapping[str, Value]) -> Self:
        params = cls(",".join(f"{name}={text_of(values[name])}" for name in sorted(values)))
        params.values = dict(values)
        return params


def values_in(params: object) -> dict[str, Any]:
    """From text, or from a mapping."""
    if isinstance(params, Params):
        return dict(params.values)
    if isinstance(params, Mapping | None):
        return dict(params or {})
    pairs = [pair.partition("=") for pair in params.split(",")] if isinstance(params, str) else []
    if not pairs or not all(equals for _, equals, _ in pairs):
        raise LifepivotError(f'params must be like {{"a": 2}} or "a=2,b=0.5", not {params!r:.60}')
    return {name.strip(): value_in(text) for name, _, text in pairs}


def with_floats(params: str | None, names: Collection[str]) -> str | None:
    """With these as floats again, where their text has made them whole numbers."""
    values = values_in(params)
    floats = {name: float(values[name]) for name in names if type(values.get(name)) is int}
    return params and Params.of(values | floats)


def value_in(text: str) -> Value:
    for kind in int, float:
        try:
            return kind(text)
        except ValueError:
            pass
    return _TRUTHS.get(text.strip().lower(), text.strip())


def plain_value(given: object) -> Value | None:
    """None unless it can be part of a table's key."""
    if isinstance(given, bool | np.bool_):
        return bool(given)
    if isinstance(given, Real) and math.isfinite(as_float(given)):
        return int(given) if isinstance(given, Integral) else float(given)
    is_word = isinstance(given, str) and _WORD.fullmatch(given) and value_in(given) == given
    return str(given) if is_word else None


def text_of(value: Value) -> str:
    """2 and 2.0 are one value."""
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else _digits(value)


def _digits(number: float) -> str:
    return str(number + 0).removesuffix(".0")  # adding zero drops the sign of -0.0
