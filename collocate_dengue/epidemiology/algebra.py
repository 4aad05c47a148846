"""A problem's expressions in SymPy, with its definitions kept as names."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import sympy as sp

from collocate_dengue.errors import InputError
from collocate_dengue.problem.case import Case
from collocate_dengue.problem.expression import FUNCTIONALS, Node, evaluate
from collocate_dengue.problem.kinds import Kind, in_order, name_kinds

_MOST_NODES = 50_000
_LARGEST_EXACT = 100


def _number(value: float) -> sp.Expr:
    if value == math.pi:
        return sp.pi
    return sp.Integer(int(value)) if value == int(value) and abs(value) <= 1e6 else sp.Float(value)


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    # SymPy would work out 9^9^9 digit by digit.
    if base.is_number and exponent.is_number and max(abs(base), abs(exponent)) > _LARGEST_EXACT:
        return sp.Pow(base, exponent, evaluate=False)
    if not (base.is_Atom or exponent.is_Integer) and (simplified := base**exponent).has(sp.Abs):
        return simplified.replace(sp.Abs, _Magnitude)
    return base ** (sp.Float(exponent) if exponent.is_Rational and abs(exponent) > _LARGEST_EXACT else exponent)


class _Magnitude(sp.Function):  # type: ignore[misc]
    """abs() of a real number. SymPy's own brings re() and im() in wherever it cannot prove its argument real."""

    is_real = True

    @classmethod
    def eval(cls, inner: sp.Expr) -> sp.Expr | None:
        return abs(inner) if inner.is_number else None

    def fdiff(self, _: int = 1) -> sp.Expr:
        return _Sign(self.args[0])

    def _sympystr(self, printer: Any) -> str:
        return f"abs({printer.doprint(self.args[0])})"

    def _latex(self, printer: Any, exp: str = "") -> str:
        return rf"\left|{printer.doprint(self.args[0])}\right|" + f"^{{{exp}}}" * bool(exp)


class _Sign(sp.Function):  # type: ignore[misc]
    is_real = True

    def fdiff(self, _: int = 1) -> sp.Expr:
        return sp.Integer(0)

    def _sympystr(self, printer: Any) -> str:
        return f"sign({printer.doprint(self.args[0])})"

    def _latex(self, printer: Any, exp: str = "") -> str:
        return rf"\operatorname{{sign}}\left({printer.doprint(self.args[0])}\right)" + f"^{{{exp}}}" * bool(exp)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(sp, name) for name in ("exp", "log", "sin", "cos", "tan", "tanh")},
    "sqrt": lambda inner: _power(inner, sp.Rational(1, 2)),
    "abs": _Magnitude,
    "min": sp.Min,
    "max": sp.Max,
    "^": _power,
    "pulse": sp.Function("pulse", real=True),
}


class Algebra:
    def __init__(self, case: Case) -> None:
        problem = self.problem = case.problem
        self.symbols: dict[str, sp.Expr] = {name: sp.Symbol(name, real=True) for name in problem.names}
        self.taken = set(problem.names)
        # For each integral(), final() and peak(): the symbol that stands for it, and what it holds.
        self.functionals: dict[str, dict[sp.Symbol, sp.Expr]] = {kind: {} for kind in FUNCTIONALS}
        self._functions = _FUNCTIONS | {kind: partial(self._functional, kind) for kind in FUNCTIONALS}
        self.values = dict(self.symbols)
        self.values |= {name: self(level.tree) for name, level in case.levels.items() if name not in case.overrides}
        self.definitions: dict[sp.Symbol, sp.Expr] = {}
        kinds = name_kinds(problem)
        for name in in_order(problem.definitions):
            expression = self(problem.definitions[name].tree)
            if kinds[name] & Kind.FUNCTIONAL:
                self.values[name] = self._bounded(expression)
            else:
                self.definitions[self.symbols[name]] = expression
        self._slopes: dict[sp.Symbol, dict[sp.Symbol, sp.Expr]] = {}

    def __call__(self, tree: Node) -> sp.Expr:
        return evaluate(tree, self.values, self._functions, _number)

    def fresh(self, *stems: str, suffix: str = "") -> sp.Symbol:
        """A symbol named by the first stem that the user has not taken."""
        name = next((stem + suffix for stem in stems if stem + suffix not in self.taken), stems[-1] + suffix)
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return sp.Symbol(name, real=True)

    def _functional(self, kind: str, inner: sp.Expr) -> sp.Symbol:
        symbol = self.fresh(kind[0].upper(), kind, suffix=f"_{len(self.functionals[kind]) + 1}")
        self.functionals[kind][symbol] = inner
        return symbol

    def derivative(self, expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        """By the chain rule through the definitions, which stay as names."""
        if variable not in self._slopes:
            self._slopes[variable] = {}
            for name, definition in self.definitions.items():
                if (slope := self.derivative(definition, variable)) != 0:
                    self._slopes[variable][name] = sp.factor_terms(self._bounded(slope))
        present, slopes = expression.free_symbols, self._slopes[variable]
        through = (sp.factor_terms(expression.diff(name)) * slopes[name] for name in slopes if name in present)
        return sp.Add(expression.diff(variable), *through)

    def written_out(self, expression: sp.Expr, through: set[sp.Symbol] | None = None) -> sp.Expr:
        """With the definitions that depend on those symbols (or all of them) replaced by what they stand for."""
        full: dict[sp.Symbol, sp.Expr] = {}
        for name, definition in self.definitions.items():
            if through is None or definition.free_symbols & (through | full.keys()):
                full[name] = self._bounded(definition.xreplace(full))
        return expression.xreplace(full)

    def _bounded(self, expression: sp.Expr) -> sp.Expr:
        for count, _ in enumerate(sp.preorder_traversal(expression)):
            if count > _MOST_NODES:
                message = (
                    f"written out, a derivative is over the limit of {_MOST_NODES:,} symbols. Nest fewer definitions."
                )
                raise InputError(self.problem.source.fault(("definitions",), message))
        return expression
