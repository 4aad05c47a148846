"""From what a user asked to vary, to a design."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from collocate_dengue.errors import InputError, suggest
from collocate_dengue.problem.parser import parse_whole
from collocate_dengue.problem.ranges import parse_interval, parse_values
from collocate_dengue.problem.statement import Problem
from collocate_dengue.studies.sweeps.design import Design, latin_hypercube, named_design, table_design
from collocate_dengue.tables.grid import TableSource

Ranges = Mapping[str, str | Iterable[float | str]] | None


def requested_design(
    problem: Problem,
    name: str | None,
    scenario: str | None,
    fixed: dict[str, float | str],
    vary: Ranges,
    points: "TableSource | None",
    sample: int | str | None,
    ranges: Ranges,
    seed: int | str,
) -> Design:
    if (sample is None) != (not ranges):
        raise InputError("--sample and --range go together, as in --sample 100 --range beta=0.5:0.9.")
    chosen = sum((name is not None, bool(vary), points is not None, sample is not None))
    if not chosen and len(problem.sweeps) == 1:
        name = next(iter(problem.sweeps))
    elif chosen != 1:
        named = f" ({', '.join(problem.sweeps)})" * bool(problem.sweeps)
        raise InputError(
            f"say what to vary in one way: a sweep's name{named}, --vary, --points, or --sample with --range."
        )
    scenarios = (scenario or problem.default_scenario,)
    if name is not None:
        if name not in problem.sweeps:
            raise InputError(
                f"there is no sweep '{name}' in {problem.source.path.name}. {suggest(name, problem.sweeps)}"
            )
        design = named_design(problem, name, fixed)
        design = replace(design, scenarios=scenarios) if scenario else design
    elif vary:
        design = Design(
            problem, scenarios, fixed, tuple(vary), tuple(parse_values(it, f"--vary {key}") for key, it in vary.items())
        )
    elif points is not None:
        design = table_design(problem, scenarios[0], fixed, points)
    else:
        box = {key: parse_interval(ends, f"--range {key}") for key, ends in (ranges or {}).items()}
        rows = latin_hypercube(box, parse_whole(sample, "--sample"), parse_whole(seed, "--seed", 0))
        design = Design(problem, scenarios, fixed, tuple(box), rows=rows, sampled=True)
    if both := [key for key in design.names if key in fixed]:
        raise InputError(f"'{both[0]}' is both set and varied. Remove it from --set.")
    return design
