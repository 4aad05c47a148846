"""Writes a fit's files."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from collocate_dengue.fitting.procedure import Fit
from collocate_dengue.presentation.findings import Findings, findings_in
from collocate_dengue.problem.editing import with_values
from collocate_dengue.results.files import PathLike, make_folder, write_text
from collocate_dengue.solver.numerics.meshes import distinct

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def fit_findings(fit: Fit, also_set: list[str], out: PathLike | None, plot: bool) -> Findings:
    case, series, times = fit.case, fit.series, fit.times
    if fit.predicted is None:
        return findings_in(out, fit.summary, ("fit.csv", []), None, plot, verified=False)
    if out is not None:
        known = {**case.constants, **case.initial, **case.held}
        values = {name: known[name] for name in also_set}
        values |= {name: float(f"{value:.10g}") for name, value in fit.estimates.items()}
        write_text(make_folder(out) / "fitted.toml", with_values(case, values, Path(out)))

    def draw() -> "Figure":
        from collocate_dengue.presentation.figures.fit import fit_figure

        filled = distinct(np.append(times, np.linspace(times[0], times[-1], 200)), times[0], times[-1])
        curve = fit.observer.at(filled)(np.array(list(fit.estimates.values())), 1e-8)
        observed = fit.summary["settings"]["observe"]
        return fit_figure(case.problem, series, times, (filled, curve), observed, fit.summary["rmse"])

    columns = zip(series.labels, times, series.values, fit.predicted, series.values - fit.predicted, strict=True)
    rows = [dict(zip(("period", "t", "reported", "model", "residual"), row, strict=True)) for row in columns]
    return findings_in(out, fit.summary, ("fit.csv", rows), draw, plot)
