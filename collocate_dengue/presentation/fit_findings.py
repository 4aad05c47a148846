"""Writes a fit's files."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from collocate_dengue.fitting.procedure import Fit
from collocate_dengue.presentation.findings import Exhibit, Findings, findings_in
from collocate_dengue.problem.editing import fitted_file, seen_from
from collocate_dengue.results.files import PathLike, make_folder, write_text
from collocate_dengue.solver.numerics.meshes import distinct

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def fit_findings(
    fit: Fit, data: Path | None, also_set: list[str], out: PathLike | None, format: str | None
) -> Findings:
    case, series, times = fit.case, fit.series, fit.times
    if fit.predicted is None:
        return findings_in(out, fit.summary, [Exhibit("fit", [], None)], format, verified=False)
    summary = dict(fit.summary)
    if out is not None:
        values: dict[str, float | str] = {name: case.overrides[name].text for name in also_set}
        values |= {name: float(f"{value:.12g}") for name, value in fit.estimates.items()}
        settings = {key: value for key, value in fit.options.items() if key != "data"}
        settings |= {"data": seen_from(Path(out), data)} if data else {}
        text, summary["fitted_scenario"] = fitted_file(case, values, settings, Path(out))
        write_text(make_folder(out) / "fitted.toml", text)

    def draw() -> "Figure":
        from collocate_dengue.presentation.figures.fit import fit_figure

        filled = distinct(np.append(times, np.linspace(times[0], times[-1], 200)), times[0], times[-1])
        curve = fit.observer.at(filled)(np.array(list(fit.estimates.values())), 1e-8)
        observed = fit.summary["settings"]["observe"]
        return fit_figure(case.problem, series, times, (filled, curve), observed, fit.summary["rmse"])

    columns = zip(series.labels, times, series.values, fit.predicted, series.values - fit.predicted, strict=True)
    rows = [dict(zip(("period", "t", "reported", "model", "residual"), row, strict=True)) for row in columns]
    return findings_in(out, summary, [Exhibit("fit", rows, draw)], format)
