"""What a model predicts for a series of reports, with exact derivatives in the estimated values."""

import casadi as ca
import numpy as np

from collocate_dengue.epidemiology.system import System
from collocate_dengue.errors import InputError
from collocate_dengue.problem.case import Case
from collocate_dengue.problem.expression import Call, Expression, Name
from collocate_dengue.problem.kinds import Kind, kind_of, name_kinds, reachable
from collocate_dengue.solver.numerics.arrays import Array, column
from collocate_dengue.solver.numerics.meshes import distinct


class Observer:
    """The observation is an expression at each time, or one of integral()s over the period that starts there."""

    def __init__(self, case: Case, names: list[str], observed: Expression, times: Array, period: float) -> None:
        problem = case.problem
        kind = kind_of(observed.tree, name_kinds(problem))
        calls = {node.function for node in reachable(problem, [observed.tree]) if isinstance(node, Call)}
        if kind & Kind.READING or calls & {"final", "peak"} or (kind & Kind.FUNCTIONAL and kind & Kind.VARYING):
            raise InputError(
                '--observe takes a value at each time, such as "alpha*I", or "integral(...)" over each period.'
            )
        self._integrals: list[tuple[ca.SX, ca.SX]] = []
        self.system = system = System(case, names, [observed.tree], {"integral": self._integral})
        edges = [part for step in system.signals.steps for part in step.arguments]
        if timing := {node.name for node in reachable(problem, edges) if isinstance(node, Name)} & set(names):
            raise InputError(
                f"--estimate {min(timing)}: the time of a pulse() or an if() cannot be estimated. Sweep it."
            )
        self._observed = system.scope(observed.tree)
        self._times, self._period, self._expression = times, period, observed
        self._functions: dict[tuple[float, bool], ca.Function] = {}

    def at(self, times: Array) -> "Observer":
        return Observer(self.system.case, self.system.chosen, self._expression, times, self._period)

    def _integral(self, inner: ca.SX) -> ca.SX:
        self._integrals.append((ca.SX.sym("total"), inner))
        return self._integrals[-1][0]

    def __call__(self, values: Array, rtol: float, slopes: bool = False) -> Array:
        """The predictions, or their Jacobian. NaN where the model cannot be integrated."""
        if (rtol, slopes) not in self._functions:
            p = ca.MX.sym("p", len(values))
            predicted = self._predicted(p, rtol)
            output = ca.jacobian(predicted, p, {"helper_options": {"ad_weight": 0}}) if slopes else predicted
            self._functions[rtol, slopes] = ca.Function("observer", [p], [ca.densify(output)])
        function = self._functions[rtol, slopes]
        buffer, run = function.buffer()
        given, found = np.array(values, dtype=float), np.empty(function.numel_out(0))
        buffer.set_arg(0, given.data)
        buffer.set_res(0, found.data)
        run()
        found = found if buffer.ret() == 0 else found * np.nan
        return found.reshape(len(values), -1).T if slopes else found

    def _predicted(self, p: ca.MX, rtol: float) -> ca.MX:
        system, case, times = self.system, self.system.case, self._times
        scope, totals = system.scope, column(total for total, _ in self._integrals)
        ends = times + self._period * bool(self._integrals)
        nodes = distinct(np.concatenate([times, ends, system.signals.breakpoints(case)]), case.start, ends[-1])
        signals = system.signals.coefficients(case, (nodes[:-1] + nodes[1:]) / 2)
        equations = {
            "x": ca.vertcat(system.x, totals),
            "p": system.p,
            "u": scope.signals,
            "t": scope.t,
            "ode": ca.vertcat(system.rates, *(inner for _, inner in self._integrals)),
        }
        smallest = min((abs(value) for value in case.initial.values() if value), default=1)
        options = {"reltol": rtol, "abstol": 1e-4 * rtol * smallest, "max_num_steps": 3000, "show_eval_warnings": False}
        # The integrator restarts only where a signal changes.
        changes = np.flatnonzero(np.append(True, np.diff(signals, axis=0).any(axis=1)))
        options["control_group_size"] = np.diff(changes, append=len(signals)).tolist()
        integrator = ca.integrator("fit", "rosenbrock", equations, nodes[0], nodes[1:], options)
        first = ca.vertcat(ca.Function("initial", [system.p], [system.initial])(p), ca.DM.zeros(totals.numel()))
        path = ca.horzcat(
            first, integrator(x0=first, p=p, u=ca.DM(signals[changes].T) if signals.size else ca.DM(0, 1))["xf"]
        )
        at, until = (np.abs(nodes - part[:, None]).argmin(axis=1) for part in (times, ends))
        now, later = path[:, at.tolist()], path[:, until.tolist()]
        count = system.x.numel()
        observe = ca.Function("observe", [system.x, totals, system.p, scope.t, scope.signals], [self._observed])
        coefficients = ca.DM(signals[np.minimum(at, len(signals) - 1)].T) if signals.size else ca.DM(0, len(times))
        accrued = (later - now)[count:, :] if self._integrals else ca.DM(0, len(times))
        return observe.map(len(times))(now[:count, :], accrued, p, times[None], coefficients).T
