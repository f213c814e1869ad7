"""How a parent is written, and read back. Text is parsed, and only SciPy's own constructors are called."""

import ast
import difflib
import inspect
import math
import operator
import re
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from lifepivot.common.errors import LifepivotError
from lifepivot.common.loading import imported
from lifepivot.common.spelling import option

_LONGEST_TEXT = 2000
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_NEW_STYLE = ("Normal", "Uniform", "Logistic", "Mixture", "truncate", "order_statistic", "exp", "log", "abs")
MODEL = "model"  # among several samples, one that has no parent


def law_in(text: str) -> Any:
    """Such as "gamma(2)", "norm" or "Mixture([Normal(), Normal(sigma=3)], weights=[0.9, 0.1])"."""
    try:
        if len(text) > _LONGEST_TEXT:
            raise SyntaxError
        return _value(ast.parse(text.strip(), mode="eval").body)
    except LifepivotError:
        raise
    except (SyntaxError, ValueError, ArithmeticError, TypeError, RecursionError):
        raise LifepivotError(
            f"cannot read {text!r:.60} as a distribution; write its name in scipy.stats and numbers, "
            'like "gamma(2)" or "lognorm(s=0.5)"'
        ) from None


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id="inf"):
            return math.inf
        case ast.Name(id=name):
            return _made(name, [], {})
        case ast.List(elts=parts):
            return [_value(part) for part in parts]
        case ast.UnaryOp() if type(node.op) in _OPERATORS:
            return _OPERATORS[type(node.op)](_value(node.operand))
        case ast.BinOp() if type(node.op) in _OPERATORS:
            return _OPERATORS[type(node.op)](_value(node.left), _value(node.right))
        case ast.Call(func=ast.Name(id=name)):
            keywords = {str(each.arg): _value(each.value) for each in node.keywords}
            return _made(name, [_value(each) for each in node.args], keywords)
    raise SyntaxError


def _made(name: str, arguments: list[Any], keywords: dict[str, Any]) -> Any:
    constructor = _constructor(name)
    if hasattr(constructor, "pmf"):  # which takes no float for a count
        arguments = list(map(_whole_if_it_is, arguments))
        keywords = {keyword: _whole_if_it_is(value) for keyword, value in keywords.items()}
    try:
        return constructor(*arguments, **keywords)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise LifepivotError(
            f"the parent {name} has wrong arguments: {arguments_of(constructor) or error}"
        ) from None


def _whole_if_it_is(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def arguments_of(family: Any) -> str:
    """What an old-style distribution takes."""
    if not hasattr(family, "shapes"):
        return ""
    shapes = f"{family.shapes}, and then " if family.shapes else "only "
    return f"it takes {shapes}loc and scale if wanted"


def _constructor(name: str) -> Any:
    stats = imported("scipy.stats")
    found = vars(stats).get("Normal" if name == "StandardNormal" else name)
    if hasattr(found, "rvs") and not isinstance(found, type):
        return found
    if found and name in (*_NEW_STYLE, "StandardNormal"):
        return found
    # The names that `make_distribution` gives are listed nowhere public.
    titles = getattr(getattr(stats, "_distribution_infrastructure", None), "_distribution_names", {})
    for old_name, title in titles.items():
        if title == name and old_name in vars(stats):
            return stats.make_distribution(vars(stats)[old_name])
    known = [each for each, family in vars(stats).items() if isinstance(family, stats.rv_continuous)]
    usual = {"weibull": "weibull_min", "loglogistic": "fisk", "exponential": "expon"}
    close = [usual[name]] if name in usual else difflib.get_close_matches(name.lower(), known, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    raise LifepivotError(
        f"unknown parent {name!r:.40}{hint}; name a distribution of scipy.stats, "
        f"or give your own with {option('define')}"
    )


def is_scipys(name: str) -> bool:
    return hasattr(vars(imported("scipy.stats")).get(name), "rvs") or name in (*_NEW_STYLE, MODEL)


def is_discrete(law: Any) -> bool:
    """Of SciPy's newer kind, whose base class is not public."""
    return any(kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__)


def called_as(text: str, defined: Any) -> Any:
    """Such as "ar(rho=0.9)". Its arguments are plain values, and nothing else is evaluated."""
    try:
        call: Any = ast.parse(text[:_LONGEST_TEXT], mode="eval").body
        arguments = list(map(ast.literal_eval, getattr(call, "args", ())))
        keywords = {each.arg: ast.literal_eval(each.value) for each in getattr(call, "keywords", ())}
        if hasattr(defined, "freeze"):
            return defined(*arguments, **keywords)
        if isinstance(call, ast.Name | ast.Call) and not arguments:
            return partial(defined, **keywords) if keywords else defined
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    raise LifepivotError(f"cannot read {text!r:.60} as your own parent; write it like 'ar(rho=0.9)'")


def function_text(function: Any) -> str:
    """With three dots for what it cannot say."""
    keywords = function.keywords if isinstance(function, partial) else {}
    name = getattr(function.func if isinstance(function, partial) else function, "__name__", "")
    if not name.isidentifier():
        return "function(...)"
    if is_scipys(name):
        raise LifepivotError(f"the parent {name} has a name that SciPy uses; give your function another")
    written = [f"{keyword}={_literal_text(keywords[keyword])}" for keyword in sorted(keywords)]
    return f"{name}({', '.join(written)})" if written else name


def _literal_text(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, bool):
        return _number_text(value)
    return (
        repr(value)
        if re.fullmatch(r"True|False|None|'[\w -]{0,40}'|[\[(][-\d., ]{0,60}[\])]", repr(value))
        else "..."
    )


def parameters_of(given: Any) -> dict[str, Any]:
    """By name: a distribution's, with the shapes first; or a function's."""
    if hasattr(getattr(given, "dist", None), "shapes"):
        names = [*re.findall(r"\w+", given.dist.shapes or ""), "loc", "scale"]
        values = {"loc": 0, "scale": 1} | dict(zip(names, given.args, strict=False)) | given.kwds
        return {name: values[name] for name in names}
    if hasattr(given, "iccdf") or not callable(given):
        return dict(getattr(given, "_original_parameters", {}))
    arguments = inspect.signature(given).parameters.values()
    return {each.name: each.default for each in arguments if each.default is not each.empty}


def old_style_text(frozen: Any) -> str:
    *shapes, loc, scale = parameters_of(frozen).values()
    written = list(map(_number_text, shapes))
    for name, value, usual in ("loc", loc, 0), ("scale", scale, 1):
        if np.any(np.not_equal(value, usual)):
            written.append(f"{name}={_number_text(value)}")
    return f"{frozen.dist.name}({', '.join(written)})"


def new_style_text(law: Any) -> str:
    if hasattr(law, "components"):
        components = ", ".join(map(new_style_text, law.components))
        return f"Mixture([{components}], weights=[{', '.join(map(_number_text, law.weights))}])"
    return re.sub(r"(?<=\d)\.0\b", "", " ".join(str(law).split()))


def _number_text(value: Any) -> str:
    return str(np.asarray(value, float).tolist()).removesuffix(".0")
