"""Pontryagin's optimality system, and the reproduction number in closed form, in the user's symbols."""

from dataclasses import dataclass

import sympy as sp

from collocate_dengue.epidemiology.algebra import Algebra
from collocate_dengue.epidemiology.formulas import final_time_name
from collocate_dengue.errors import InputError
from collocate_dengue.problem.case import Case
from collocate_dengue.problem.expression import Name, Node
from collocate_dengue.problem.kinds import Kind, kind_of, name_kinds

_MOST_INFECTED = 6
_SHORT = 80


@dataclass(frozen=True)
class Equation:
    """`form` says how the left side is written: "plain", "rate" (d/dt), "final" (at `end`) or "optimal" (starred)."""

    left: sp.Expr
    right: sp.Expr
    form: str = "plain"
    end: str = "T"


@dataclass(frozen=True)
class Section:
    title: str
    equations: list[Equation]
    note: str = ""


# A function that only prints, so that SymPy does not reorder the clipping.
CLIP_LOW, CLIP_HIGH = sp.Function("max"), sp.Function("min")


def derive_system(case: Case) -> list[Section]:
    problem = case.problem
    if problem.objective is None:
        raise InputError(problem.source.fault(("objective",), 'add [objective] with minimize = "integral(...)" first.'))
    algebra = Algebra(case)
    states = [algebra.symbols[name] for name in problem.states]
    stem = next(
        stem
        for stem in ("lambda", "psi", "costate")
        if stem == "costate" or not any(name.startswith(f"{stem}_") for name in problem.names)
    )
    costates = [algebra.fresh(stem, suffix=f"_{name}") for name in problem.states]
    total, path, multipliers = _with_constraints(case, algebra, algebra(problem.objective.tree))
    integrals, finals, peaks = (algebra.functionals[kind] for kind in ("integral", "final", "peak"))
    running = sp.Add(*(total.diff(symbol) * inner for symbol, inner in integrals.items()))
    for symbol, inner in peaks.items():
        multiplier = algebra.fresh("eta", suffix=f"_{symbol}")
        path += multiplier * (inner - symbol)
        multipliers.append(f"{multiplier}(t) acts only at the peak {symbol}, and its integral is {total.diff(symbol)}")
    rates = [algebra(state.rate.tree) for state in problem.states.values()]
    hamiltonian = sp.Add(running, path, *(costate * rate for costate, rate in zip(costates, rates, strict=True)))

    def slope(variable: sp.Symbol, sign: int = 1) -> sp.Expr:
        return sp.Add(*map(sp.signsimp, sp.Add.make_args(sign * algebra.derivative(hamiltonian, variable))))

    def at_end(variable: sp.Symbol) -> sp.Expr:
        return sp.Add(*(total.diff(symbol) * algebra.derivative(inner, variable) for symbol, inner in finals.items()))

    name = algebra.fresh("H", "Ham")
    goal = "maximised" if problem.maximize else "minimised"
    end = final_time_name(problem)
    ends = [Equation(costate, at_end(state), "final", end) for costate, state in zip(costates, states, strict=True)]
    ends += [Equation(name, -at_end(algebra.symbols["t"]), "final", end)] * case.free_end
    sections = [
        Section(
            "Hamiltonian",
            [Equation(name, hamiltonian)],
            "; ".join([f"{name} is {goal} over the controls", *multipliers]) + ".",
        ),
        Section(
            "Adjoint equations",
            [Equation(it, slope(state, -1), "rate") for it, state in zip(costates, states, strict=True)],
        ),
        Section(
            "Transversality conditions",
            ends,
            "The last holds where the final time is inside its bounds." * case.free_end,
        ),
        *(_control_law(case, algebra, control, slope(algebra.symbols[control])) for control in case.free),
        *_reproduction_number(case, algebra),
    ]
    return [*_definitions(case, algebra, sections), *sections]


def _with_constraints(case: Case, algebra: Algebra, objective: sp.Expr) -> tuple[sp.Expr, sp.Expr, list[str]]:
    """The objective plus the constraints that hold once; the terms that the others add to H; and what each means."""
    problem, kinds = case.problem, name_kinds(case.problem)
    constraints: list[tuple[str, Node, str, Node]] = [
        (it.text, it.left, it.relation, it.right) for it in problem.constraints.values()
    ]
    for name, state in problem.states.items():
        bounds = ((state.min, ">="), (state.max, "<="))
        constraints += [
            (f"{name} {relation} {it.text}", Name(name), relation, it.tree) for it, relation in bounds if it
        ]
    path, notes = sp.Integer(0), []
    for number, (text, left, relation, right) in enumerate(constraints, 1):
        always = (kind_of(left, kinds) | kind_of(right, kinds)) & Kind.VARYING
        multiplier = algebra.fresh("eta" if always else "nu", "kappa", suffix=f"_{number}")
        sign = (-1 if relation == ">=" else 1) * (-1 if problem.maximize else 1)
        term = sign * multiplier * (algebra(left) - algebra(right))
        objective, path = (objective, path + term) if always else (objective + term, path)
        rule = "" if relation == "==" else ", at least 0, and 0 where that is slack"
        notes.append(f"{multiplier}{'(t)' * bool(always)} is the multiplier of {text}{rule}")
    return objective, path, notes


def _control_law(case: Case, algebra: Algebra, name: str, slope: sp.Expr) -> Section:
    control, written, title = algebra.symbols[name], case.problem.controls[name], f"Control law for {name}"
    slope = algebra.written_out(slope, {control})
    bend = slope.diff(control)
    if case.free[name].every:
        note = f"{name} is held in blocks: inside its bounds, the integral of this over each block is 0."
        return Section(title, [Equation(algebra.fresh("phi", suffix=f"_{name}"), slope)], note)
    if not slope.has(control):
        low, high = ("max", "min") if case.problem.maximize else ("min", "max")
        note = (
            f"The switching function: {name} is at its {low} where it is positive, at its {high} where it is "
            "negative, and singular where it stays 0."
        )
        return Section(title, [Equation(algebra.fresh("phi", suffix=f"_{name}"), slope)], note)
    if not slope.is_polynomial(control) or bend.has(control) or bend == 0:
        return Section(title, [Equation(sp.Integer(0), slope)], f"Inside its bounds, {name} solves this equation.")
    law = sp.factor_terms(-slope.xreplace({control: 0})) / bend
    law = CLIP_LOW(algebra(written.min.tree), law) if written.min else law
    law = CLIP_HIGH(algebra(written.max.tree), law) if written.max else law
    sign = "negative" if case.problem.maximize else "positive"
    return Section(
        title, [Equation(control, law, "optimal")], "" if bend.is_number else f"This holds where {bend} is {sign}."
    )


def _definitions(case: Case, algebra: Algebra, sections: list[Section]) -> list[Section]:
    used = set().union(*(equation.right.free_symbols for section in sections for equation in section.equations))
    equations = []
    named = {
        symbol: sp.Function(kind)(inner)
        for kind, found in algebra.functionals.items()
        for symbol, inner in found.items()
    }
    for symbol, definition in reversed([*algebra.definitions.items(), *named.items()]):
        if symbol in used:
            used |= definition.free_symbols
            equations.append(Equation(symbol, definition))
    off = [name for name in case.held if name not in case.overrides]
    note = f"Off in this scenario, and so replaced by that level: {', '.join(off)}." if off else ""
    return [Section("Definitions", equations[::-1], note)] if equations or note else []


def _reproduction_number(case: Case, algebra: Algebra) -> list[Section]:
    """Where the next-generation matrix comes down to one or two types of infection, and the result is short."""
    problem, section = case.problem, case.problem.reproduction
    if section is None or len(section.infected) > _MOST_INFECTED:
        return []
    infected = [algebra.symbols[name] for name in section.infected]
    clear = dict.fromkeys(infected, 0) | {
        algebra.symbols[name]: algebra(problem.controls[name].off.tree) for name in case.free
    }

    def linearised(trees: list[Node | None]) -> sp.Matrix:
        return (
            sp.Matrix([algebra.written_out(algebra(tree)) if tree else 0 for tree in trees])
            .jacobian(infected)
            .xreplace(clear)
        )

    rates = [problem.states[name].rate.tree for name in section.infected]
    sources = [algebra.written_out(algebra(tree)).xreplace(clear) for tree in rates]
    numbers = {algebra.symbols[name]: value for name, value in case.constants.items()}
    new = linearised(
        [section.new_infections[name].tree if name in section.new_infections else None for name in section.infected]
    )
    transfers = new - linearised(list(rates))
    if (
        any(source.xreplace(numbers) != 0 for source in sources)
        or sp.count_ops(transfers) > 4 * _SHORT
        or transfers.has(sp.nan, sp.zoo)
    ):
        return []
    try:
        matrix = new * transfers.applyfunc(sp.factor_terms).LUsolve(sp.eye(len(infected)))
    except ValueError:  # singular
        return []
    kept = [index for index in range(len(infected)) if any(matrix[index, :]) and any(matrix[:, index])]
    if not 0 < len(kept) < 3:
        return []
    matrix = matrix[kept, kept].applyfunc(sp.factor)
    trace, crossed = matrix.trace(), matrix[0, -1] * matrix[-1, 0]
    if len(kept) == 1 or crossed == 0:
        number = trace if len(kept) == 1 else CLIP_LOW(*matrix.diagonal())
    else:
        number = (
            sp.sqrt(crossed, evaluate=False)
            if trace == 0
            else (trace + sp.sqrt((matrix[0, 0] - matrix[1, 1]) ** 2 + 4 * crossed)) / 2
        )
    note = "The states stand for their disease-free values, which analyze gives. Optimised controls are off."
    return [Section("Reproduction number", [Equation(algebra.fresh("R_0", "Rep_0"), number)], note)] * bool(
        sp.count_ops(number) <= _SHORT
    )
