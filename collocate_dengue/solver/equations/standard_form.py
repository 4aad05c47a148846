"""A case in the one form that the solver knows, with parameters left as symbols so that it can be reused.

    minimise    row 0      where row r = integral(running[r]) + impulse[r] at each event + end[r] at the final time
    subject to  dx/dt = rates,  x = jump at each event,
                row r <= 0 for r > 0,  path <= 0 at all times  (or == 0, for an equality)

A peak() becomes a ceiling: a variable that a path constraint keeps above its expression. A constant control, and a
control of an event, are controls like any other, held in one block or in a block up to each of the event's times.
A lag() is a further component of x, as `delays` explains.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import casadi as ca
import numpy as np

from collocate_dengue.problem.case import Case
from collocate_dengue.problem.cases.occurrences import BEGINNING, decided_initials, initial_expressions
from collocate_dengue.problem.language.expression import Name, Node
from collocate_dengue.problem.language.kinds import Kind, events_of, kind_of, name_kinds, solved_trees
from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.jumps import Jumps
from collocate_dengue.solver.equations.movable import split_objective, with_movable_constraints
from collocate_dengue.solver.equations.signals import Signals
from collocate_dengue.solver.equations.symbolic import Scope
from collocate_dengue.solver.numerics.arrays import Array, column

Built = TypeVar("Built")


@dataclass(frozen=True)
class Limit:
    """A constraint. Its function is `sign*(left - right)`. A ceiling's has no name."""

    name: str
    text: str
    sign: int
    right: Node | None = None
    equality: bool = False
    # For a state's own min or max: which state.
    state: int | None = None
    # Whether it holds only at the times of an event.
    at_events: bool = False


class Model:
    def __init__(
        self, case: Case, elastic: bool = False, whole: Case | None = None, left_out: Node | None = None
    ) -> None:
        """`whole` is the case with all of its objective, and `left_out` are the terms of that which `case` lacks."""
        problem, self.left_out = case.problem, left_out
        self.constant_names = [*case.constants, *case.held]
        sent = [problem.lags[name].call.arguments[0] for name in case.delays]
        self.signals = Signals(case, solved_trees((whole or case).problem) + sent)
        self.x = ca.SX.sym("x", len(case.initial) + len(sent))
        self.delayed = self.x[len(case.initial) :, 0]
        self.u = ca.SX.sym("u", len(case.free))
        self.p = ca.SX.sym("p", len(self.constant_names))
        self._found: dict[str, list[tuple[ca.SX, ca.SX]]] = {"integral": [], "final": [], "peak": [], "total": []}
        symbols = ca.vertsplit(ca.vertcat(self.x, self.u, self.p))
        variables = dict(zip([*case.initial, *case.delays, *case.free, *self.constant_names], symbols, strict=True))
        self.jumps = jumps = Jumps(case)
        functionals: dict[str, Callable[..., ca.SX]] = {kind: partial(self._functional, kind) for kind in self._found}
        functionals["total"] = lambda event, inner: self._functional("total", ca.if_else(jumps.due[event], inner, 0))
        scope = Scope(case, self.signals, variables, functionals, jumps.clock)
        self.t, self.w = scope.t, ca.vertcat(scope.signals, jumps.signals)
        self.rates = column([scope.rates(), *map(scope, sent)])
        self.jump = ca.vertcat(jumps.after(case, scope, list(jumps.due)), self.delayed) if jumps.due else self.x
        self.sense = -1 if problem.maximize else 1
        objective = self.sense * scope(problem.objective.tree) if problem.objective else ca.SX(0)
        once, always = _constraints(case, scope, jumps)
        sums = column(symbol for found in self._found.values() for symbol, _ in found)
        # What changes sign where a state takes the equations round a corner. A mesh needs a node there.
        self.corners = column(
            it
            for it in scope.corners[: tuning.Models.MOST_TERMS]
            if ca.depends_on(it, self.x) and not ca.depends_on(it, sums)
        )
        self.q = column(ceiling for ceiling, _ in self._found["peak"])
        self.peaks = self.q.numel()
        if elastic:
            objective = self._relax(once, always)
        ceilings = [(Limit("", "peak()", 1), inner - ceiling) for ceiling, inner in self._found["peak"]]
        if case.time_scaled:
            always.append((Limit("", "the order of times", 1), -jumps.stretch - tuning.Models.ORDER_SLACK))
        self.row_limits = [limit for limit, _ in once]
        self.path_limits = [limit for limit, _ in ceilings + always]
        self.path = column(function for _, function in ceilings + always)
        if BEGINNING in jumps.due:  # before that jump, the states are only placeholders
            self.path = ca.substitute(self.path, self.x, jumps.after(case, scope, [BEGINNING]))
        self.running, self.impulse = ca.SX.zeros(len(once) + 1), ca.SX.zeros(len(once) + 1)
        self._split(scope.as_chosen(column([objective, *(function for _, function in once)])))
        # Finding what is repeated takes as long as a thousand evaluations, so it is done here for all that follows.
        self.rates, self.running = ca.cse([jumps.stretch * self.rates, jumps.stretch * self.running])
        self.nx, self.nu, self.nq = self.x.numel(), self.u.numel(), self.q.numel()
        self.large = self.nx > tuning.Models.LARGE
        self.rows, self.paths = self.running.numel(), self.path.numel()
        self._built: dict[Hashable, Any] = {}
        self._bulky: dict[Hashable, Any] = {}

    def _functional(self, kind: str, inner: ca.SX) -> ca.SX:
        for symbol, earlier in self._found[kind][: tuning.Models.COMPARED]:
            if ca.is_equal(inner, earlier, 8):
                return symbol
        self._found[kind].append((ca.SX.sym(kind), inner))
        return self._found[kind][-1][0]

    def _relax(self, *groups: list[tuple[Limit, ca.SX]]) -> ca.SX:
        """Lets each constraint be missed by a slack times a parameter, and returns the sum of the slacks."""
        for group in groups:
            strict, group[:] = list(group), []
            for limit, function in strict:
                slack, size = ca.SX.sym("slack"), ca.SX.sym("size")
                self.q, self.p = ca.vertcat(self.q, slack), ca.vertcat(self.p, size)
                sides = (1, -1) if limit.equality else (1,)
                group += [(Limit(limit.name, limit.text, limit.sign), side * function - slack * size) for side in sides]
        return ca.sum1(self.q[self.peaks :, 0])

    def _split(self, rows: ca.SX) -> None:
        """Parts each row into integrand, impulse and end cost. A sum that enters nonlinearly becomes a state."""
        changing = column(symbol for found in self._found.values() for symbol, _ in found)
        at_end = list(self._found["final"])
        sums = [(symbol, inner, 0) for symbol, inner in self._found["integral"]]
        sums += [(symbol, 0, inner) for symbol, inner in self._found["total"]]
        slopes = ca.jacobian(rows, column(symbol for symbol, _, _ in sums)) if sums else ca.SX()
        all_linear = not (sums and ca.depends_on(slopes, changing))
        for index, (symbol, flow, step) in enumerate(sums):
            factors = slopes[:, index]
            if not all_linear and ca.depends_on(factors, changing):
                self.x, self.rates = ca.vertcat(self.x, symbol), ca.vertcat(self.rates, flow)
                self.jump = ca.vertcat(self.jump, symbol + step)
            else:
                self.running, self.impulse = self.running + factors * flow, self.impulse + factors * step
                at_end.append((symbol, ca.SX(0)))
        self.end = ca.substitute(rows, column(old for old, _ in at_end), column(new for _, new in at_end))

    def feeding(self, paths: list[int]) -> tuple["Model", Array]:
        """The part that decides these path constraints, with them alone and no rows; and which states it has."""
        needed = np.asarray(uses(self.path[paths], self.x).any(axis=0))
        fed, source = map(np.array, ca.jacobian_sparsity(self.rates + self.jump, self.x).get_triplet())
        while not needed[source[needed[fed]]].all():
            needed[source[needed[fed]]] = True
        part, states = object.__new__(Model), np.flatnonzero(needed).tolist()
        vars(part).update({name: it for name, it in vars(self).items() if not hasattr(Model, name)})
        part.x, part.rates, part.jump, part.path = (
            self.x[states],
            self.rates[states],
            self.jump[states],
            self.path[paths],
        )
        part.running = part.impulse = part.end = ca.SX.zeros(1)
        part.nx, part.rows, part.paths, part._built, part._bulky = len(states), 1, len(paths), {}, {}
        return part, needed

    def function(self, outputs: list[ca.SX], *more: ca.SX) -> ca.Function:
        """A function of (x, u, t, signals, p, q) and `more`, with dense outputs."""
        inputs = [self.x, self.u, self.t, self.w, self.p, self.q, *more]
        return ca.Function("point", inputs, [ca.densify(output) for output in outputs])

    def once(self, key: Hashable, build: Callable[[], Built], bulky: bool = False) -> Built:
        """What `build` returns, kept for the next solve of this model. Few `bulky` things are kept."""
        shelf, room = (self._bulky, tuning.Models.KEPT_BULKY) if bulky else (self._built, tuning.Models.KEPT_BUILDS)
        built: Built = shelf.pop(key) if key in shelf else build()
        shelf[key] = built
        if len(shelf) > room:
            del shelf[next(iter(shelf))]
        return built

    @cached_property
    def terms(self) -> ca.SX:
        """The objective's integrand as a sum, so that one huge term cannot hide the others in rounding."""
        return self.running[0] if self.large else _summands(self.running[0], ca.vertcat(self.x, self.u))

    @cached_property
    def end_terms(self) -> ca.SX:
        return self.end[0] if self.large else _summands(self.end[0], ca.vertcat(self.x, self.q))

    @cached_property
    def term_values(self) -> ca.Function:
        return self.function([self.terms, self.end_terms])

    @cached_property
    def values(self) -> ca.Function:
        return self.function([self.rates, self.terms, self.running, self.end, self.path])

    @cached_property
    def rate_values(self) -> ca.Function:
        return self.function([self.rates])

    @cached_property
    def own_rates(self) -> ca.Function:
        """The slope of each state's rate in that state."""
        return self.function([ca.diag(ca.jacobian(self.rates, self.x))])

    @cached_property
    def has_products(self) -> bool:
        """Whether a matrix is multiplied in one call. A Jacobian of the rates is then as costly as it is full."""
        return bool(self.rate_values.get_function())

    @cached_property
    def slopes(self) -> ca.Function:
        """The rates and the integrands, without the ceilings among the arguments."""
        outputs = [ca.densify(self.rates), ca.densify(self.running)]
        return ca.Function("slopes", [self.x, self.u, self.t, self.w, self.p], outputs)

    @cached_property
    def has_end_costs(self) -> bool:
        return not self.end.is_zero()

    @cached_property
    def end_values(self) -> ca.Function:
        return self.function([self.end])

    @cached_property
    def jump_values(self) -> ca.Function:
        return self.function([self.jump, self.impulse])

    @cached_property
    def path_values(self) -> ca.Function:
        return self.function([self.path])

    @cached_property
    def end_slopes(self) -> ca.Function:
        """The gradient of the weighted end costs in the states, the final time and the ceilings."""
        weights = ca.SX.sym("weights", self.rows)
        return self.function(
            [ca.gradient(ca.dot(weights, self.end), part) for part in (self.x, self.t, self.q)], weights
        )

    @cached_property
    def hamiltonian(self) -> tuple[ca.SX, list[ca.SX]]:
        """H, and its further arguments: costates, the rows' multipliers, the path constraints' multipliers."""
        multipliers = [ca.SX.sym("multiplier", size) for size in (self.nx, self.rows, self.paths)]
        return ca.dot(ca.vertcat(*multipliers), ca.vertcat(self.rates, self.running, self.path)), multipliers

    @cached_property
    def jump_hamiltonian(self) -> tuple[ca.SX, list[ca.SX]]:
        """What stands for H at an event, and its further arguments: the costates after it, the rows' multipliers."""
        multipliers = self.hamiltonian[1][:2]
        return ca.dot(ca.vertcat(*multipliers), ca.vertcat(self.jump, self.impulse)), multipliers

    @cached_property
    def path_equalities(self) -> Array:
        return np.array([limit.equality for limit in self.path_limits], dtype=bool)

    @cached_property
    def row_equalities(self) -> Array:
        return np.array([limit.equality for limit in self.row_limits], dtype=bool)

    @cached_property
    def path_controls(self) -> Array:
        return uses(self.path, self.u)

    @cached_property
    def timers(self) -> Array:
        """Which controls stretch the clock."""
        return np.asarray(uses(self.jumps.stretch, self.u)[0])

    @cached_property
    def tied(self) -> Array:
        """Which controls an equality binds at all times."""
        return np.asarray(self.path_controls[self.path_equalities].any(axis=0))

    @cached_property
    def mixed(self) -> Array:
        """Which path constraints hold a control."""
        return np.asarray(self.path_controls.any(axis=1))

    @cached_property
    def on_controls_alone(self) -> Array:
        """Which rows after the objective, and then which path constraints, hold no state and no peak."""
        parts = ca.vertcat((self.running + self.impulse + self.end)[1:, 0], self.path)
        return np.asarray(~uses(parts, ca.vertcat(self.x, self.q)).any(axis=1))

    @cached_property
    def ends_with_controls(self) -> Array:
        """Which rows after the objective hold a constant control outside their sums."""
        return np.asarray(uses(self.end[1:, 0], self.u).any(axis=1))

    def held_fast(self, fixed: Array) -> Array:
        """(interval, path constraint): it holds controls, and all of those are `fixed` there."""
        return np.asarray(self.mixed & ~(~fixed @ self.path_controls.T))

    @cached_property
    def roundabout(self) -> Array:
        """(path constraint, control): the control is in neither the constraint nor its rate of change."""
        return np.asarray(~(self.path_controls | uses(self.path, self.x) @ uses(self.rates, self.u)))


def _summands(total: ca.SX, changing: ca.SX) -> ca.SX:
    terms: list[ca.SX] = []
    pending = [(ca.SX(1), total)]
    for _ in range(4 * tuning.Models.MOST_TERMS):
        if not pending or len(terms) + len(pending) >= tuning.Models.MOST_TERMS:
            break
        factor, term = pending.pop()
        parts = [term.dep(index) for index in range(term.n_dep())]
        product = term.is_op(ca.OP_MUL) or term.is_op(ca.OP_DIV)
        steady = [product and not ca.depends_on(part, changing) for part in parts]
        if term.is_op(ca.OP_ADD) or term.is_op(ca.OP_SUB):
            pending += [(factor, parts[0]), (factor if term.is_op(ca.OP_ADD) else -factor, parts[1])]
        elif term.is_op(ca.OP_NEG):
            pending.append((-factor, parts[0]))
        elif term.is_op(ca.OP_MUL) and any(steady):
            pending.append((factor * parts[steady.index(True)], parts[1 - steady.index(True)]))
        elif term.is_op(ca.OP_DIV) and steady[1]:
            pending.append((factor / parts[1], parts[0]))
        else:
            terms.append(factor * term)
    return column(terms + [factor * term for factor, term in pending])


def uses(expressions: ca.SX, symbols: ca.SX) -> Array:
    """Whether each expression (row) holds each symbol (column)."""
    pattern = np.zeros((expressions.numel(), symbols.numel()), dtype=bool)
    if pattern.size:
        pattern[
            tuple(np.array(part, dtype=int) for part in ca.jacobian_sparsity(expressions, symbols).get_triplet())
        ] = True
    return pattern


def _constraints(case: Case, scope: Scope, jumps: Jumps) -> tuple[list[tuple[Limit, ca.SX]], list[tuple[Limit, ca.SX]]]:
    once: list[tuple[Limit, ca.SX]] = []
    always: list[tuple[Limit, ca.SX]] = []
    kinds = name_kinds(case.problem)
    for name, constraint in case.problem.constraints.items():
        sign = -1 if constraint.relation == ">=" else 1
        entry = (
            Limit(name, constraint.text, sign, constraint.right, constraint.relation == "=="),
            sign * (scope(constraint.left) - scope(constraint.right)),
        )
        kind = kind_of(constraint.left, kinds) | kind_of(constraint.right, kinds)
        if kind & Kind.SIZE:
            event = events_of(case.problem, [constraint.left, constraint.right])[0]
            entry = replace(entry[0], at_events=True), ca.if_else(jumps.due[event], entry[1], 0)
        (always if kind & (Kind.VARYING | Kind.SIZE) else once).append(entry)
    for index, (name, state) in enumerate(case.problem.states.items()):
        for key, bound, sign, relation in (("min", state.min, -1, ">="), ("max", state.max, 1, "<=")):
            if bound:
                limit = Limit(f"{name}.{key}", f"{name} {relation} {bound.text}", sign, bound.tree, state=index)
                always.append((limit, sign * (scope(Name(name)) - scope(bound.tree))))
    return once, always


_models: dict[Hashable, Model] = {}


def model_of(case: Case, elastic: bool = False, moved_by: tuple[str, ...] = (), fixed: bool = False) -> Model:
    """The model, shared by every case that differs from this one only in numbers.

    Its objective has only the terms that the free controls can move; or only the others, if `fixed`. With `moved_by`,
    it has only the terms and the constraints that those controls can move.
    """
    controls = tuple((name, *control.moving_bounds) for name, control in case.free.items())
    events = (
        tuple(case.timing) if case.time_scaled else (),
        tuple(initial_expressions(case)[it] for it in decided_initials(case)),
    )
    names = tuple(case.initial), tuple(case.delays), tuple(case.inputs), frozenset(case.constants)
    part = elastic, moved_by, fixed, case.free_end, tuple(case.problem.constraints)
    key = (case.problem.source.text, controls, events, names, case.table_digests, part)
    if key not in _models:
        movable, rest = split_objective(case, moved_by or case.free)
        own = rest if fixed and rest else with_movable_constraints(movable, moved_by) if moved_by else movable
        other = rest and (movable if fixed else rest).problem.objective
        _models[key] = Model(own, elastic, case if rest else None, other.tree if other else None)
    _models[key] = _models.pop(key)
    if len(_models) > tuning.Models.KEPT_MODELS:
        del _models[next(iter(_models))]
    return _models[key]


def forget_models() -> None:
    """Makes the next solve a cold one."""
    _models.clear()
