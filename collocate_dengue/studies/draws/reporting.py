"""The summary and the tables of a run over draws."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import cast

import numpy as np

from collocate_dengue.problem.cases.side_by_side import WORST
from collocate_dengue.problem.given.draws import result_title
from collocate_dengue.problem.language.vocabulary import split_key
from collocate_dengue.results.bands import banded_names, bands_of, spread_of
from collocate_dengue.results.files import csv_text, own_column, plain
from collocate_dengue.results.layout import CentralSummary, ConstraintSummary, DrawsSummary, Spreads, Summary
from collocate_dengue.results.run_files import BANDS, BANDS_UNCONTROLLED, DRAWS, columns_csv
from collocate_dengue.results.summary import burden_name, shapes_of, summarise
from collocate_dengue.results.wording import grouped
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.settings import Settings
from collocate_dengue.solver.transplant import run_in
from collocate_dengue.studies.aftermath import after_the_end, warning_of
from collocate_dengue.studies.draws.limits import standings
from collocate_dengue.studies.draws.planning import Tried, objective_over, portable_plan_of
from collocate_dengue.studies.draws.replays import OUT_OF_TIME, Outcome, all_verified
from collocate_dengue.studies.draws.running import Study, failures, outputs_of
from collocate_dengue.studies.extras import Extras, cost_of_blocks


def summary_of(study: Study, settings: Settings) -> Summary:
    """As that of one run, with the objective and the outputs taken over the draws."""
    summary, joint = summarise(study.result, settings), study.joint
    if joint and joint.table:
        summary["shapes"] = plain({name: it for name, it in shapes_of(joint).items() if name != WORST})
    summary["warnings"][:0] = study.ensemble.warnings
    summary["broken"] = list(dict.fromkeys(name for it in study.outcomes for name in it.broken))
    summary["no_control"] = None
    if all_verified(study.uncontrolled):
        outputs = {name: it["mean"] for name, it in _spreads(study, study.uncontrolled)["outputs"].items()}
        summary["no_control"] = plain({"objective": _objective(study, study.uncontrolled), "outputs": outputs})
    summary["draws"] = plain(_of_draws(study))
    return summary


def extras_over(study: Study, settings: Settings) -> Extras:
    if not (study.result.verified and (joint := study.joint)):
        return Extras()
    # Other draws may decide the continuous optimum, so those that decided this one cannot price its blocks.
    whole = joint.effort.deciding_draws == len(study.outcomes)
    extras = Extras()
    if rising := [at for at, it in enumerate(study.outcomes) if it.rising]:
        burdens = burdens_of(study, study.outcomes)
        order = sorted(rising, key=lambda at: study.outcomes[at].objective or 0 if burdens is None else burdens[at])
        typical = order[len(order) // 2]
        run = run_in(study.ensemble.cases[typical], portable_plan_of(joint), settings).result
        if after := after_the_end(replace(run, effort=joint.effort), settings):
            where = f" in {len(rising)} of {len(study.outcomes)} draws. In a middling one, draw {typical + 1}"
            extras = Extras(
                after | {"draw": typical + 1, "draws_rising": len(rising)}, warning_of(run.case, after, where)
            )
    return replace(extras, blocks=cost_of_blocks(joint, settings)) if whole else extras


def _objective(study: Study, outcomes: list[Outcome]) -> float | None:
    return objective_over(study.result.case, outcomes, study.ensemble.draws.weights, study.risk)


def _spreads(study: Study, outcomes: list[Outcome]) -> Spreads:
    problem, weights = study.result.case.problem, study.ensemble.draws.weights
    objectives = np.array([it.objective for it in outcomes], dtype=float)
    return {
        "objective": spread_of(objectives, weights) if problem.objective else None,
        "outputs": {name: spread_of(outputs_of(outcomes, name), weights) for name in problem.outputs},
        "breaking": sum(bool(it.broken) for it in outcomes),
    }


def burden_of(study: Study) -> str:
    return split_key(burden_name(study.result.case.problem) or "")[0]


def burdens_of(study: Study, outcomes: list[Outcome]) -> Array | None:
    """Of an indexed output, the total."""
    members = grouped(study.result.case.problem.outputs).get(burden_of(study))
    return np.sum([outputs_of(outcomes, name) for name in members], axis=0) if members and outcomes else None


def _averted(study: Study) -> Array | None:
    """In each draw against its own run with no control. A plan that is not verified is credited with nothing."""
    if not (study.result.verified and study.paired):
        return None
    own, uncontrolled = burdens_of(study, study.outcomes), burdens_of(study, study.uncontrolled)
    return None if own is None or uncontrolled is None or study.uncontrolled is study.outcomes else uncontrolled - own


def _of_draws(study: Study) -> DrawsSummary:
    draws, outcomes, uncontrolled = study.ensemble.draws, study.outcomes, study.uncontrolled
    found: DrawsSummary = {
        "file": draws.file,
        "count": len(draws.values),
        "columns": list(draws.values[0]),
        "risk": study.risk,
        "failed": [at + 1 for at, it in enumerate(outcomes) if not it.verified],
        "plan": None,
        "no_control": None,
        "averted": None,
        "differences": None,
        "central_plan": None,
    }
    if all_verified(outcomes):
        found["plan"] = _spreads(study, outcomes)
    if all_verified(outcomes) and all_verified(uncontrolled) and uncontrolled is not outcomes:
        found["no_control"] = _spreads(study, uncontrolled)
    if found["no_control"] and study.result.verified and study.paired:
        found["differences"] = {
            name: spread_of(outputs_of(uncontrolled, name) - outputs_of(outcomes, name), draws.weights)
            for name in study.result.outputs
        }
        if (averted := _averted(study)) is not None:
            found["averted"] = {"output": burden_of(study), **spread_of(averted, draws.weights)}
    limits = standings(study.result.case, outcomes, draws.weights) if all_verified(outcomes) else {}
    found["constraints"] = {name: cast(ConstraintSummary, asdict(it) | {"met": it.met}) for name, it in limits.items()}
    if study.central:
        found["central_plan"] = _of_central(study, study.central)
    return found


def _of_central(study: Study, central: Tried) -> CentralSummary:
    result, outcomes = central.result, central.outcomes
    known = bool(outcomes) and not any(it is OUT_OF_TIME for it in outcomes)
    return {
        "status": result.status,
        "reason": result.reason or failures(study.ensemble, outcomes),
        "promised": result.objective if result.verified else None,
        "objective": _objective(study, outcomes),
        "breaking": sum(bool(it.broken) for it in outcomes) if known else None,
    }


def tables_of(study: Study) -> dict[str, str]:
    """A band is given only if every draw is in it."""
    case, weights, texts = study.result.case, study.ensemble.draws.weights, {}
    if study.outcomes:
        texts[DRAWS] = _draws_csv(study)
    for name, outcomes in ((BANDS, study.outcomes), (BANDS_UNCONTROLLED, study.uncontrolled)):
        if all_verified(outcomes) and (name == BANDS or outcomes is not study.outcomes):
            curves = [it.curves for it in outcomes if it.curves is not None]
            texts[name] = columns_csv(case, bands_of(banded_names(case.problem), study.times, curves, weights))
    return texts


def _draws_csv(study: Study) -> str:
    problem, draws, outcomes = study.result.case.problem, study.ensemble.draws, study.outcomes
    given: dict[str, Iterable[object]] = {title: [it[title] for it in draws.values] for title in draws.values[0]}
    given |= {"weight": draws.weights} if len(set(draws.weights)) > 1 else {}
    results: list[tuple[str, Iterable[object]]] = [("objective", [it.objective for it in outcomes])]
    results += [(name, outputs_of(outcomes, name)) for name in problem.outputs]
    results += [("status", [it.status for it in outcomes]), ("broken", [" ".join(it.broken) for it in outcomes])]
    if study.uncontrolled and study.uncontrolled is not outcomes:
        results.append(("no_control_objective", [it.objective for it in study.uncontrolled]))
        results += [(f"no_control_{name}", outputs_of(study.uncontrolled, name)) for name in problem.outputs]
    if (averted := _averted(study)) is not None:
        results.append(("averted", averted))
    if study.central and (tried := study.central.outcomes):
        results.append(("central_plan_objective", [it.objective for it in tried]))
        results.append(("central_plan_broken", [" ".join(it.broken) for it in tried]))
    columns = {result_title(problem, "draw"): range(1, len(outcomes) + 1), **given}
    taken = {*columns, "weight"}
    columns |= {own_column(taken, result_title(problem, title), "run"): values for title, values in results}
    return csv_text(list(columns), zip(*columns.values(), strict=True))
