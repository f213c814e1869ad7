"""One distribution to tabulate, and the key that names it in a table."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self, TypedDict

from lifepivot.schemes.distributions.catalogue import DISTRIBUTIONS, Distribution
from lifepivot.schemes.distributions.parents import laws_of
from lifepivot.schemes.pivotals.catalogue import PIVOTALS
from lifepivot.schemes.pivotals.definition import Axis, Censoring, Pivotal, Ratio
from lifepivot.schemes.pivotals.own import OwnPivotal, known_by_name
from lifepivot.schemes.sampling.kinds import sampling_in
from lifepivot.schemes.sampling.sample import Experiment
from lifepivot.schemes.sampling.scheme import Sampling, Scheme

# A case's key beside its pivotal and its scheme, with each field's type in a table. The schema, the order of
# rows, batches, encoding, printing and exports all follow this. Each is a field of `Case`.
FIELDS: dict[str, type] = {
    "future_n": int,
    "j": int,
    "dist": str,
    "share": float,
    "parent": str,
    "params": str,
}
RANKS = ("future_n", "j")  # the fields that say what is predicted
VARIANTS = tuple(name for name in FIELDS if name not in RANKS)  # the others, which make a table of their own

# A `Scheme` has `observed`, and the counts if it has one gap at most. The other kinds have `scheme`.
SCHEME_COLUMNS: dict[str, type] = {"n": int, "observed": str, **dict.fromkeys("rklms", int), "scheme": str}
KEY_COLUMNS: dict[str, type] = {"pivotal": str, **SCHEME_COLUMNS, **FIELDS}
IDENTITY = ("pivotal", "n", "observed", "scheme", *FIELDS)  # the fewest columns that tell cases apart

Key = tuple[Any, ...]  # the cells of IDENTITY


class Keywords(TypedDict, total=False):
    """The fields beside j, as the public functions take them. `quantile` says what each is."""

    future_n: int | None
    dist: str | None
    share: float | None
    parent: Any
    params: Mapping[str, Any] | str | None


class Case(NamedTuple):
    """Make one from a user's arguments with `checked_case`. What a pivotal does not take is None."""

    pivotal: str
    scheme: Any  # a `Sampling`, of a kind that the pivotal takes
    j: int | None = None
    future_n: int | None = None
    dist: str | None = None
    share: float | None = None
    parent: str | None = None
    params: str | None = None
    own: OwnPivotal | None = None  # a user's function, where the case is to be computed
    null: str | None = None  # of an alternative: the parent that states the truth in place of its own

    @classmethod
    def of(cls, key: Key) -> Self:
        pivotal, n, observed, text, *fields = key
        scheme = sampling_in(text) if text else Scheme.from_ranks(n, observed) if observed else Scheme(n)
        return cls(pivotal, scheme, **dict(zip(FIELDS, fields, strict=True)))

    @property
    def definition(self) -> Pivotal:
        return self.own or PIVOTALS.get(self.pivotal) or known_by_name(self.pivotal, self.j is not None)

    @property
    def axis(self) -> Axis:
        return self.definition.axis(self)

    @property
    def methods(self) -> tuple[str, ...]:
        return ("mc",) if self.parent else self.definition.methods(self)

    @property
    def distribution(self) -> Distribution:
        return DISTRIBUTIONS[self.dist or self.definition.dists[0]]

    @property
    def observed(self) -> str | None:
        """The ranks of a `Scheme`, unless the pivotal depends on n alone."""
        has_ranks = isinstance(self.scheme, Scheme) and self.definition.censoring is not Censoring.NONE
        return self.scheme.observed if has_ranks else None

    def experiments(self) -> list[Experiment]:
        """The samples that its statistic takes. The truth follows a parent of the model's own family."""
        experiments = self.definition.experiments(self)
        for at, law in enumerate(laws_of(self.null or self.parent, len(experiments))):
            if truth := law and law.parameters_in(self.distribution):
                experiments[at] = experiments[at]._replace(true_mu=truth[0], true_sigma=truth[1])
        return experiments

    def ratio(self) -> Ratio:
        """The law of an exponential pivotal."""
        law = self.definition.exact_law(self)
        assert isinstance(law, Ratio)
        return law

    def fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in FIELDS}

    def cells(self) -> dict[str, Any]:
        """The same as plain values. A parent and parameters are text that carries more."""
        return {name: str(each) if isinstance(each, str) else each for name, each in self.fields().items()}

    def arguments(self) -> dict[str, Any]:
        """As `lookup` and `quantile` take them."""
        return {"pivotal": self.pivotal, "scheme": self.scheme, **self.fields()}

    def key(self) -> Key:
        return self.pivotal, self.scheme.n, self.observed, _text_of(self.scheme), *self.cells().values()

    def order(self) -> tuple[Any, ...]:
        """Of the rows of one scheme in a table."""
        ranks = (getattr(self, name) or 0 for name in RANKS)
        return *ranks, self.pivotal, *(getattr(self, name) or FIELDS[name]() for name in VARIANTS)

    def columns(self) -> dict[str, Any]:
        """The cells of KEY_COLUMNS."""
        observed = self.observed
        counts = self.scheme.counts if observed else None
        scheme = self.scheme.n, observed, *(counts or [None] * 5), _text_of(self.scheme)
        return {"pivotal": self.pivotal, **dict(zip(SCHEME_COLUMNS, scheme, strict=True)), **self.cells()}

    def __str__(self) -> str:
        name = f"{self.pivotal} ({self.dist})" if self.dist else self.pivotal
        scheme = _text_of(self.scheme) or f"n = {self.scheme.n}"
        parts = [f"{scheme:.200}", self.observed and f"ranks {self.observed}"]
        return f"{name} at " + ", ".join([*filter(None, parts), *phrases(self.fields() | {"dist": None})])


def phrases(cells: Mapping[str, Any]) -> list[str]:
    """Such as "j = 11", for each that is not empty. Parameters say their own names."""
    return [str(cell) if name == "params" else f"{name} = {cell}" for name, cell in cells.items() if cell]


def scheme_order(scheme: Sampling) -> tuple[str, str]:
    """Of the schemes of one n in a table."""
    return ("", scheme.observed) if isinstance(scheme, Scheme) else (scheme.text, "")


def _text_of(scheme: Sampling) -> str | None:
    return None if isinstance(scheme, Scheme) else scheme.text


def plural(field: str) -> str:
    """What a list of a field's values goes by."""
    return field.removesuffix("s") + "s"
