"""One question of some data in one call: each takes the keywords of `fit`, and those of its method."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from lifepivot.fitted_model import FittedModel, fit, unchecked_fit
from lifepivot.inference.model.covariates import NO_COVARIATES, Covariates
from lifepivot.lifedata.arrays import Data
from lifepivot.lifedata.origin import OPTIONS, Origin
from lifepivot.schemes.distributions.catalogue import LIFETIME_DISTS

Answer = TypeVar("Answer")

_COVARIATES = ("stress", "use", "slope", "by", "common_shape")


def _in_one_call(
    method: Callable[..., Answer], without: tuple[str, ...] = (), needs_use: bool = True, **usual: Any
) -> Callable[..., Answer]:
    """`usual` has what the method's keywords are where they are not given, or are None."""
    _, *own = inspect.signature(method).parameters.values()
    shared = {name: each for name, each in inspect.signature(fit).parameters.items() if name not in without}
    signature = inspect.signature(method).replace(parameters=[*shared.values(), *own])

    def ask(data: Data, n: int | None = None, **keywords: Any) -> Answer:
        signature.bind(data, n, **keywords)  # which refuses a keyword that is unknown, or missing
        given = {name: keywords.pop(name) for name in shared if name in keywords}
        origin = Origin(n=n, **{name: given.pop(name) for name in OPTIONS if name in given})
        covariates = NO_COVARIATES
        if "by" in shared:
            design = {name: given.pop(name, shared[name].default) for name in _COVARIATES}
            covariates = Covariates.asked(**design, needs_use=needs_use)
        keywords |= {name: value for name, value in usual.items() if keywords.get(name) is None}
        return method(unchecked_fit(data, origin, covariates, **given), **keywords)

    described = (f"{names.rstrip(',')} : as for `fit`.\n" for names in textwrap.wrap(", ".join(shared), 80))
    heading = "Parameters\n----------\n"
    ask.__doc__ = (inspect.getdoc(method) or "").replace(heading, heading + "".join(described))
    ask.__name__ = ask.__qualname__ = method.__name__
    ask.__signature__ = signature  # type: ignore[attr-defined]
    return ask


estimate = _in_one_call(FittedModel.estimate)
goodness = _in_one_call(FittedModel.goodness, without=("dist", "shape"), needs_use=False, dist=LIFETIME_DISTS)
predict_count = _in_one_call(FittedModel.predict_count, without=_COVARIATES)
predict_next = _in_one_call(FittedModel.predict_next, without=_COVARIATES)
predict_new = _in_one_call(FittedModel.predict_new)
predict_inspections = _in_one_call(FittedModel.predict_inspections)
