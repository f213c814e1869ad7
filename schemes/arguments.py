"""From a user's arguments to a case, or a grid of cases, by what the pivotal's definition says."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import islice, product
from typing import Any

from lifepivot.common.checks import fraction, one_of, whole
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import A_VALUE, counted, joined, option, options
from lifepivot.schemes.case import FIELDS, Case
from lifepivot.schemes.distributions.catalogue import distribution_named
from lifepivot.schemes.distributions.parents import (
    ContinuousLaw,
    Parent,
    check_names,
    checked_parent,
    laws_of,
)
from lifepivot.schemes.pivotals.catalogue import PIVOTALS
from lifepivot.schemes.pivotals.definition import Censoring, Params, Pivotal, Target, plain_value, values_in
from lifepivot.schemes.pivotals.own import OwnPivotal
from lifepivot.schemes.pivotals.user_files import Defined, pivotal_among
from lifepivot.schemes.sampling.kinds import Series, sampling_in
from lifepivot.schemes.sampling.scheme import Sampling, Scheme

SMALLEST_SHARE = 1e-9

_MAX_LISTED = 100_000
_MAX_PARAMETER_VALUES = 1000
_MAX_PARAMETER_SETS = 10_000
_MAX_PARENTS = 1000


def checked_case(
    pivotal: object,
    scheme: object,
    j: object = None,
    *,
    defined: Defined | None = None,
    stored_parents: Collection[str] = (),
    **given: Any,
) -> Case:
    """`given` are the `Keywords`."""
    for name in given:
        one_of("keyword", name, FIELDS)
    definition = pivotal_among(pivotal, defined)
    sampling = checked_scheme(definition, scheme)
    new_units = checked_future_n(definition, given.get("future_n"))
    parent = checked_parent_of(sampling, given.get("parent"), stored_parents, defined)
    return Case(
        definition.name,
        sampling,
        _checked_j(definition, sampling, j, new_units),
        new_units,
        checked_dist(definition, given.get("dist"), parent),
        checked_share(definition, given.get("share")),
        parent,
        _checked_params(definition, given.get("params")),
        function_of(definition),
    )


def keys_for(pivotal: Pivotal, among: Sequence[Pivotal], keys: Mapping[str, Any]) -> dict[str, Any]:
    """Without those that only others among these pivotals have a use for."""
    used_by_others = {name for each in among for name in each.optional_keys} - pivotal.optional_keys
    return {name: value for name, value in keys.items() if name not in used_by_others}


def function_of(pivotal: Pivotal) -> OwnPivotal | None:
    """What a case must carry, since no name finds it."""
    return pivotal if isinstance(pivotal, OwnPivotal) and pivotal.function else None


def checked_parent_of(
    scheme: Sampling, given: object, stored: Collection[str] = (), defined: Defined | None = None
) -> str | None:
    parts = scheme.parts
    parent = checked_parent(given, len(parts), stored, None if defined is None else defined.others)
    laws = laws_of(parent, len(parts)) if isinstance(parent, Parent) else ()
    for part, law in zip(parts, laws, strict=False):
        if law and not isinstance(law, ContinuousLaw) and not isinstance(part, Series):
            kind = "a function" if law.is_a_function else "discrete or multivariate"
            raise LifepivotError(
                f"the parent {law.text} is {kind}, so it cannot give the ordered sample {part.text:.60}; "
                f"give a continuous one, or the scheme 'series {part.n}', which is never sorted"
            )
    return parent


def _checked_params(pivotal: Pivotal, params: object) -> str | None:
    """With every default that is a plain value, so that leaving one out makes no other case."""
    if params is None and not pivotal.parameters:
        return None
    values = {name: default for name, default in pivotal.parameters.items() if default is not None}
    for name, given in values_in(params).items():
        if not pivotal.parameters:
            how = f"; a parameter is a keyword-only argument, as in def f(sample, *, {name})"
            raise LifepivotError(
                f"{pivotal.name} has no parameters, so leave out {name}{how if function_of(pivotal) else ''}"
            )
        values[one_of(f"parameter of {pivotal.name}", name, pivotal.parameters)] = plain_value(given)
        if values[name] is None:
            raise LifepivotError(
                f"the parameter {name} must be one finite number, a truth value or a word, not {given!r:.40}"
            )
    if missing := sorted(getattr(pivotal, "required", set()) - values.keys()):
        example = options(params=dict.fromkeys(missing, A_VALUE))
        raise LifepivotError(f"{pivotal.name} needs the parameter {joined(missing)}; give {example}")
    return Params.of(values) if values else None


def checked_dist(pivotal: Pivotal, dist: object, parent: str | None = None) -> str | None:
    """A pivotal of lifetimes is one of unlogged data too, as the lognormal's are of the normal."""
    distribution = distribution_named(pivotal.dists[0] if dist is None else dist)
    name = distribution.logged_twin.name
    if name in pivotal.dists:
        is_needed = pivotal.takes_dist or (parent and not distribution.is_logged)
        return distribution.name if is_needed else None
    if pivotal.takes_dist:
        raise LifepivotError(
            f"{pivotal.name} estimates a shape, and the {name} has none; its limits are chi-square, "
            "and `lawless` predicts its failures"
        )
    others = [each.name for each in PIVOTALS.values() if name in each.dists]
    raise LifepivotError(
        f"{pivotal.name} is for the {pivotal.dists[0]} alone, not the {name}; leave out {option('dist')}, "
        f"or use one of {', '.join(others)}"
    )


def checked_share(pivotal: Pivotal, share: object) -> float | None:
    if not pivotal.takes_share:
        if share is not None:
            raise LifepivotError(f"{pivotal.name} does not use a share; leave out {option('share')}")
        return None
    if share is None:
        raise LifepivotError(
            f"{pivotal.name} needs a share, such as 0.1 for B10; give {option('share')}, or in a spec shares"
        )
    checked = fraction("share", share)
    _check_share_limit(checked)
    return checked


def _check_share_limit(share: float) -> None:
    if min(share, 1 - share) < SMALLEST_SHARE * 0.999:
        raise LifepivotError(f"share = {share} leaves a tail past the limit of {SMALLEST_SHARE:g}")


def checked_scheme(pivotal: Pivotal, scheme: Any) -> Any:
    """An experiment, or its text."""
    if isinstance(scheme, str):
        scheme = sampling_in(scheme)
    if not isinstance(scheme, Sampling):
        raise LifepivotError(f"scheme must be a Scheme, such as Scheme(n=13, k=10), not {scheme!r:.60}")
    if not isinstance(scheme, pivotal.kinds):
        remedy = "write the statistic with @lp.pivotal"
        if isinstance(pivotal, OwnPivotal):
            remedy = "leave out predicts=True, and let the scheme include the failure to predict"
        raise LifepivotError(
            f"{pivotal.name} cannot take {type(scheme).__name__} ({scheme.text:.60}); {remedy}"
        )
    if isinstance(pivotal, OwnPivotal):
        _check_sample_count(pivotal, scheme)
    else:
        _check_ranks(pivotal, scheme.parts[0])
    return scheme


def _check_sample_count(pivotal: OwnPivotal, scheme: Sampling) -> None:
    count = len(scheme.parts)
    if count not in pivotal.sample_counts:
        raise LifepivotError(
            f"{pivotal.name} takes {counted(pivotal.sample_counts[0], 'sample')}, and the scheme "
            f"({scheme.text:.60}) has {count}. It needs one positional argument for each sample, "
            "and its parameters after a *, as in def f(first, second, *, a)"
        )


def _check_ranks(pivotal: Pivotal, scheme: Any) -> None:
    if scheme.failures < pivotal.least_failures:
        raise LifepivotError(
            f"{pivotal.name} needs at least {pivotal.least_failures} observed ranks, "
            f"and the scheme ({scheme}) has {scheme.failures}"
        )
    if pivotal.censoring is Censoring.RIGHT and not scheme.is_right_censored:
        instead = f"; {pivotal.for_missing_ranks} allow missing ranks" if pivotal.for_missing_ranks else ""
        raise LifepivotError(
            f"{pivotal.name} needs the first k failures with none missing, not ranks {scheme.observed}"
            f"{instead}"
        )
    if pivotal.censoring is Censoring.NONE and scheme.failures < scheme.n:
        raise LifepivotError(
            f"{pivotal.name} needs a complete sample, not ranks {scheme.observed}; give n alone"
        )


def checked_future_n(pivotal: Pivotal, future_n: object) -> int | None:
    if not pivotal.takes_future_n:
        if future_n is not None:
            raise LifepivotError(f"{pivotal.name} does not use future_n; leave out {option('future_n')}")
        return None
    if future_n is None:
        raise LifepivotError(
            f"{pivotal.name} needs future_n, the number of new units; give {option('future_n')}"
        )
    return whole("future_n", future_n, 2 if pivotal.target is Target.NEW_SAMPLE else 1)


def future_ranks(scheme: Scheme) -> range:
    """The ranks of this test that are still to fail."""
    if scheme.last == scheme.n:
        raise LifepivotError(
            f"no j is beyond the last observed rank, which is n = {scheme.n} itself; "
            "give k, the number of failures observed, and leave some units running"
        )
    return range(scheme.last + 1, scheme.n + 1)


def next_rank(pivotal: Pivotal, scheme: Any) -> int | None:
    """The first j that this pivotal can predict."""
    if not pivotal.takes_j or not isinstance(scheme, Scheme):
        return None
    return 1 if pivotal.target is Target.NEW_RANK else scheme.last + 1


def _checked_j(pivotal: Pivotal, scheme: Scheme, j: object, future_n: int | None) -> int | None:
    if not pivotal.takes_j:
        if j is not None:
            raise LifepivotError(f"{pivotal.name} does not use j; leave it out")
        return None
    if j is None:
        raise LifepivotError(
            f"{pivotal.name} needs j, the rank of the failure to predict; give {option('j')}"
        )
    rank = whole("j", j, 1)
    if future_n is not None:
        if rank > future_n:
            raise LifepivotError(f"j = {rank} is beyond the future_n = {future_n} new units")
    elif pivotal.target is Target.LATER_EVENT:
        if rank <= scheme.n:
            raise LifepivotError(f"j = {rank} must be beyond the n = {scheme.n} failures observed")
    elif rank not in future_ranks(scheme):
        raise LifepivotError(
            f"j = {rank} must be beyond the last observed rank, {scheme.last}, and at most n = {scheme.n}"
        )
    return rank


def listed(name: str, given: Any, most: int = _MAX_LISTED) -> list[Any]:
    is_one = isinstance(given, str | Mapping) or getattr(given, "ndim", None) == 0
    is_several = isinstance(given, Iterable) and not is_one
    items = list(islice(given, most + 1)) if is_several else [given]
    if not items:
        raise LifepivotError(f"{name} is empty; give at least one")
    if len(items) > most:
        raise LifepivotError(f"{name} has more than the limit of {most:,} values; split the work")
    return items


def parents_listed(name: str, given: Any, has_samples: bool) -> list[Any]:
    """Where there are several samples, a tuple is one parent for each of them."""
    parents = [given] if has_samples and isinstance(given, tuple) else listed(name, given, _MAX_PARENTS)
    check_names(each for parent in parents for each in (parent if isinstance(parent, tuple) else [parent]))
    return parents


def parameter_grids(
    pivotals: Sequence[Pivotal], params: Any, is_optional: bool = False
) -> list[list[str | None]]:
    """For each pivotal, every set of values of the parameters that it has, the last changing fastest.

    Unless they are optional, as at the top of a spec, some pivotal must have each.
    """
    axes = {
        name: listed(f"the parameter {name}", each, _MAX_PARAMETER_VALUES)
        for name, each in values_in(params).items()
    }
    for name, values in axes.items():
        if not is_optional and not any(name in pivotal.parameters for pivotal in pivotals):
            _checked_params(max(pivotals, key=lambda pivotal: len(pivotal.parameters)), {name: values[0]})
    grids = []
    for pivotal in pivotals:
        own = {name: values for name, values in axes.items() if name in pivotal.parameters}
        whole("the number of sets of parameters", math.prod(map(len, own.values())), 1, _MAX_PARAMETER_SETS)
        sets = (dict(zip(own, values, strict=True)) for values in product(*own.values()))
        grids.append(list(dict.fromkeys(_checked_params(pivotal, each) for each in sets)))
    return grids
