"""The formulae as trees, printed as functions in C or JavaScript, or as steps for SQL or a sheet."""

import ast
import inspect
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import deepcopy
from functools import cache, reduce
from typing import Any, NamedTuple

from lifepivot.tables.export.targets import formulae

CONSTANTS = {name: value for name, value in vars(formulae).items() if type(value) in (int, float)}

_SLIGHT = 40  # nodes, in all of a step's copies
_RECORDS = ("curve", "piece", "lot", "each")
_OPERATORS = {"Add": "+", "Sub": "-", "Mult": "*", "Div": "/", "Lt": "<", "LtE": "<=", "Gt": ">", "GtE": ">="}
_BINDING = {"Add": 1, "Sub": 1, "Mult": 2, "Div": 2}


class Language(NamedTuple):
    """Each template is filled with its operands. What is not listed is spelt as in Python."""

    templates: Mapping[str, str]
    number: Callable[[float], str] = repr
    call: str = "{}({})"


@cache
def functions() -> dict[str, ast.FunctionDef]:
    """In the order of their file, without docstrings, and with each polynomial written out."""

    def horner(node: Any) -> Any:
        if not (isinstance(node, ast.Call) and ast.unparse(node.func) == "polynomial"):
            return node
        t, *coefficients = map(ast.unparse, node.args)
        return _parsed(reduce(lambda total, each: f"({total}) * {t} + {each}", coefficients))

    module = _rewritten(ast.parse(inspect.getsource(formulae)), horner)
    found = {node.name: node for node in module.body if isinstance(node, ast.FunctionDef)}
    for function in found.values():
        function.body = [statement for statement in function.body if not isinstance(statement, ast.Expr)]
    del found["polynomial"]
    return found


def printed(node: Any, language: Language, name_of: Callable[[str], str]) -> str:
    """An expression. `name_of` spells a variable, or a record's field."""

    def operand(each: Any, binding: int = 0) -> str:
        text = printed(each, language, name_of)
        is_loose = isinstance(each, ast.BinOp) and _BINDING[type(each.op).__name__] < binding
        return f"({text})" if is_loose else text

    match node:
        case ast.Constant(value=value):
            return language.number(value)  # type: ignore[arg-type]
        case ast.Name() | ast.Attribute():
            return name_of(ast.unparse(node))
        case ast.UnaryOp():
            return f"(-{operand(node.operand, 3)})"
        case ast.BinOp():
            kind = type(node.op).__name__
            operands = [operand(node.left, _BINDING[kind]), operand(node.right, _BINDING[kind] + 1)]
        case ast.Compare():
            kind, operands = type(node.ops[0]).__name__, [operand(node.left), operand(node.comparators[0])]
        case ast.BoolOp():
            return reduce(language.templates[type(node.op).__name__].format, map(operand, node.values))
        case ast.IfExp():
            kind, operands = "IfExp", [operand(node.test), operand(node.body), operand(node.orelse)]
        case ast.Tuple():
            kind, operands = "Tuple", list(map(operand, node.elts))
        case _:
            kind, operands = node.func.id, list(map(operand, node.args))
    if kind in language.templates:
        return language.templates[kind].format(*operands)
    if kind in _OPERATORS:
        return f" {_OPERATORS[kind]} ".join(operands)
    return language.call.format(kind, ", ".join(operands))


def printed_function(name: str, language: Language, name_of: Callable[[str], str]) -> Iterator[str]:
    """Its body, in a language with braces."""

    def text(node: Any) -> str:
        return printed(node, language, name_of)

    def lines(body: list[Any]) -> Iterator[str]:
        for node in body:
            match node:
                case ast.Assign():
                    yield " = ".join(map(text, [*node.targets, node.value])) + ";"
                case ast.AugAssign():
                    yield f"{text(node.target)} += {text(node.value)};"
                case ast.Return():
                    yield f"return {text(node.value)};"
                case ast.If():
                    yield f"if ({text(node.test)}) {next(lines(node.body))}"
                case ast.Break():
                    yield "break;"
                case ast.For():
                    yield language.templates["Repeat" if _repeats(node) else "Each"].format(_repeats(node))
                    yield from (f"    {line}" for line in lines(node.body))
                    yield "}"

    function = functions()[name]
    targets = (each for node in ast.walk(function) if isinstance(node, ast.Assign) for each in node.targets)
    if variables := dict.fromkeys(map(text, targets)):
        yield language.templates["Declare"].format(", ".join(f"{each} = 0" for each in variables))
    yield from lines(function.body)


class Step(NamedTuple):
    """One number; or one for each failure; or a total of those; or which failures the next totals need."""

    name: str
    tree: Any
    kind: str  # "one", "each", "SUM", "MAX" or "where"

    @property
    def reads(self) -> list[str]:
        return _names_in(self.tree)


def steps_of(name: str, results: Sequence[str], prefix: str, **given: str) -> list[Step]:
    """A formula with no calls, branches or loops. Its last steps have the names of the `results`.

    A record's field goes by its own name. So does each other argument, unless it is `given` another.
    """
    flat = _Flattening(prefix)
    names = (argument.arg for argument in functions()[name].args.args)
    returned = flat.called(name, [_parsed(given.get(each, each)) for each in names], "one")
    last = [Step(result, tree, "one") for result, tree in zip(results, returned, strict=True)]
    return _without_slight_steps([*flat.steps, *last], results)


def steps_of_a_lot() -> list[Step]:
    """From its least and its greatest time, to any reason why it has no answer."""
    return [
        *steps_of("takes_logs", ["takes_logs"], "a"),
        *steps_of("x_of", ["first"], "b", time="least"),
        *steps_of("x_of", ["last"], "c", time="most"),
        *steps_of("objection", ["reason"], "d"),
        *steps_of("why_no_sigma", ["why_no_sigma"], "e"),
    ]


class _Flattening:
    """Every branch is worked out, and every turn of a loop."""

    def __init__(self, prefix: str) -> None:
        self.steps: list[Step] = []
        self._prefix = prefix

    def called(self, name: str, arguments: list[Any], kind: str) -> list[Any]:
        function = functions()[name]
        pairs = zip(function.args.args, arguments, strict=True)
        scope = {each.arg: self._named(each.arg, tree, kind) for each, tree in pairs}
        return self._run(function.body, scope, kind)

    def _run(self, body: list[Any], scope: dict[str, Any], kind: str) -> list[Any]:
        """Returns what the body does."""
        for at, node in enumerate(body):
            match node:
                case ast.Return(value=value):
                    parts = value.elts if isinstance(value, ast.Tuple) else [value]
                    return [self._tree(part, scope, kind) for part in parts]
                case ast.If(body=[ast.Return()]):
                    test = self._tree(node.test, scope, kind)
                    ways = self._run(node.body, scope, kind), self._run(body[at + 1 :], scope, kind)
                    return [ast.IfExp(test, *pair) for pair in zip(*ways, strict=True)]
                case ast.Assign():
                    names = list(map(ast.unparse, node.targets))
                    found = self._named(names[0], self._tree(node.value, scope, kind), kind)
                    scope |= dict.fromkeys(names, found)
                case ast.For() if _repeats(node):
                    self._repeat(node, scope)
                case ast.For():
                    self._sum(node.body, scope)
        return []

    def _repeat(self, loop: Any, scope: dict[str, Any]) -> None:
        """After a break, each variable keeps its value, and the sums need only go over one failure."""
        ending = getattr(loop.body[-1], "test", None)
        self._run(loop.body, scope, "one")
        for _ in range(_repeats(loop) - 1):
            before = dict(scope)
            if ending:
                is_done = self._tree(ending, scope, "one")
                self._step("needed", ast.IfExp(is_done, _parsed("rank == 1"), _parsed("rank > 0")), "where")
            self._run(loop.body, scope, "one")
            for name in [name for name in before if ending and before[name] is not scope[name]]:
                scope[name] = self._step(name, ast.IfExp(is_done, before[name], scope[name]), "one")

    def _sum(self, body: list[Any], scope: dict[str, Any]) -> None:
        terms: dict[tuple[str, str], Any] = {}
        for node in body:
            if isinstance(node, ast.AugAssign):
                key, term = (ast.unparse(node.target), "SUM"), self._tree(node.value, scope, "each")
                terms[key] = ast.BinOp(terms[key], ast.Add(), term) if key in terms else term
            elif ast.unparse(node.value).startswith(f"max({node.targets[0].id},"):
                terms[node.targets[0].id, "MAX"] = self._tree(node.value.args[1], scope, "each")
            else:
                self._run([node], scope, "each")
        scope |= {name: self._step(name, term, kind) for (name, kind), term in terms.items()}

    def _tree(self, expression: Any, scope: dict[str, Any], kind: str) -> Any:
        def resolved(node: Any) -> Any:
            match node:
                case ast.Attribute(attr=field):
                    return ast.Name(field)
                case ast.Name(id=name) if name in CONSTANTS:
                    return _parsed(repr(CONSTANTS[name]))
                case ast.Name(id=name) if name not in _RECORDS:
                    return scope.get(name, node)
                case ast.Call(func=ast.Name(id=name)) if name in functions():
                    return self.called(name, node.args, kind)[0]
            return node

        return _rewritten(deepcopy(expression), resolved)

    def _named(self, name: str, tree: Any, kind: str) -> Any:
        return tree if isinstance(tree, ast.Name | ast.Constant) else self._step(name, tree, kind)

    def _step(self, name: str, tree: Any, kind: str) -> ast.Name:
        self.steps.append(Step(f"{self._prefix}{len(self.steps)}_{name}", tree, kind))
        return ast.Name(self.steps[-1].name)


def _without_slight_steps(steps: list[Step], results: Sequence[str]) -> list[Step]:
    """A short one is written into those that read it, unless that would repeat it for each failure."""
    uses = Counter(results)
    for step in reversed(steps):
        uses.update(step.reads if uses[step.name] or step.kind == "where" else [])
    steps = [step for step in steps if uses[step.name] or step.kind == "where"]
    read_in_a_sum = {name for step in steps if step.kind != "one" for name in step.reads}
    merged: dict[str, Any] = {}
    kept = []
    for name, tree, kind in steps:
        tree = _rewritten(deepcopy(tree), lambda node: merged.get(getattr(node, "id", ""), node))
        is_movable = kind == "each" or (kind == "one" and name not in read_in_a_sum)
        if is_movable and uses[name] * len(list(ast.walk(tree))) <= _SLIGHT and name not in results:
            merged[name] = tree
        else:
            kept.append(Step(name, tree, kind))
    return kept


def _names_in(tree: Any) -> list[str]:
    called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    return [node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and id(node) not in called]


def _repeats(loop: Any) -> int:
    """0 for a loop over the failures."""
    return int(ast.unparse(loop.iter.args[0])) if isinstance(loop.iter, ast.Call) else 0


def _rewritten(tree: Any, change: Callable[[Any], Any]) -> Any:
    """In place, from the leaves up."""

    class Rewriter(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> Any:
            return change(self.generic_visit(node))

    return Rewriter().visit(tree)


def _parsed(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body
