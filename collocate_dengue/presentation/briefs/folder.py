"""The folder of a plan. All of it is replaced as one, so a run that fails or is killed leaves the last plan whole."""

from contextlib import suppress
from dataclasses import asdict, replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from collocate_dengue.fitting.central_range import quantiles
from collocate_dengue.fitting.forecasting.periods import last_day
from collocate_dengue.fitting.forecasting.yardsticks import LEVELS
from collocate_dengue.fitting.summary import fit_summary
from collocate_dengue.presentation.briefs.page import brief_of, page_of
from collocate_dengue.presentation.briefs.parts import Brief
from collocate_dengue.presentation.findings import Exhibit, Findings, Rows, drawings_of, tables_of
from collocate_dengue.presentation.fit_findings import fit_exhibits
from collocate_dengue.presentation.forecast_findings import hub_rows
from collocate_dengue.presentation.saving import figure_files
from collocate_dengue.problem.cases.horizon import own_name
from collocate_dengue.results.curves import with_plotted
from collocate_dengue.results.files import csv_text, plain, safe_name, to_json
from collocate_dengue.results.folders import Content, save_files
from collocate_dengue.results.memory import Memory, memory_text
from collocate_dengue.results.ownership import BRIEF, MEMORY, PLAN, SUMMARY, own_files
from collocate_dengue.results.run_files import EVENTS, SCHEDULE, date_columns, run_tables
from collocate_dengue.results.summary import RUN_FORMAT
from collocate_dengue.solver.answer.result import FAILED, OPTIMAL
from collocate_dengue.solver.settings import Settings
from collocate_dengue.studies.draws.reporting import summary_of
from collocate_dengue.studies.planning.procedure import Outlook, memory_of
from collocate_dengue.studies.planning.weighing import rows_of
from collocate_dengue.transaction import located

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIT, _EARLIER = "fit", "earlier"


def plan_findings(
    outlook: Outlook,
    earlier: Memory | None,
    data: Path | None,
    said: list[str],
    settings: Settings,
    out: Path | None,
    format: str | None,
) -> Findings:
    """`said` are warnings about the counts."""
    weighed, doubts = outlook.weighed, outlook.forecast.basis.doubts
    run = weighed.chosen.ensemble.central.added_to(summary_of(weighed.chosen, settings)) if weighed else {}
    of_tables = [it for counts in outlook.fit.layout.counts for it in counts.series.warnings]
    warnings = [*doubts, *fit_summary(outlook.fit)["warnings"], *of_tables, *said, *outlook.forecast.warnings]
    warnings = list(dict.fromkeys([*warnings, *run.get("warnings", ())]))
    brief, strategies = brief_of(outlook, warnings), rows_of(weighed, outlook.asked.against) if weighed else []
    summary = {"status": "fitted", "reason": "", **run, "warnings": warnings, **_facts(outlook, brief, strategies)}

    def draw() -> "Figure":
        from collocate_dengue.presentation.figures.outlook import outlook_figure

        return outlook_figure(outlook)

    sound = not weighed or (summary["status"] == OPTIMAL and all(it.result.verified for it in weighed.studies.values()))
    findings = Findings(summary, lambda: _use_rows(outlook), draw, sound and not doubts)
    if out is None:
        return findings
    files: dict[str, Content] = {
        **_tables(outlook, strategies, run.get("events", ())),
        **_fit_files(outlook, data, said, out, format),
    }
    files |= figure_files({"figure": draw}, format)
    files |= {MEMORY: memory_text(memory_of(outlook, earlier)), BRIEF: page_of(brief, outlook, format is not None)}
    files[SUMMARY] = to_json({**findings.summary, "files": list(files)})
    if weighed and not outlook.planned and own_files(out, PLAN, ()):  # the last plan is still the best there is
        findings.directory = save_files(out / FAILED, PLAN, files)
    else:
        findings.directory = save_files(out, PLAN, {**_to_keep(out, earlier), **files})
    return findings


def _facts(outlook: Outlook, brief: Brief, strategies: Rows) -> dict[str, Any]:
    calendar, record, effects = outlook.problem.calendar, outlook.record, outlook.effects
    standings = effects.standings if effects else {}
    return {
        "brief": {
            "headline": brief.headline,
            "cautions": {it.code: it.text for it in brief.cautions},
            "changes": brief.changes,
        },
        "reference_date": last_day(calendar, outlook.start),
        "horizon": outlook.asked.horizon,
        "after": outlook.asked.after,
        "counts": [{"name": it.name, "data": it.series.describe()} for it in outlook.fit.layout.counts],
        "refitted": not outlook.kept,
        "record": record and {"trusted": record.trusted, "verdict": record.verdict},
        "uses": _use_rows(outlook),
        "spent": outlook.spent,
        "comes_back": outlook.comes_back,
        "strategies": strategies,
        "effects": {name: asdict(it) for name, it in standings.items()},
    }


def _use_rows(outlook: Outlook) -> Rows:
    calendar = outlook.problem.calendar
    return [
        {"control": it.control, "from": it.start, "to": it.end}
        | ({"from_date": calendar.date_of(it.start), "to_date": calendar.date_of(it.end)} if calendar else {})
        | {"level": it.level}
        for it in outlook.uses
    ]


def _tables(outlook: Outlook, strategies: Rows, events: list[dict[str, Any]]) -> dict[str, str]:
    forecast, record, problem = outlook.forecast, outlook.record, outlook.problem
    made = np.moveaxis(quantiles(forecast.samples, LEVELS), 0, -1)
    rows = {
        "forecast": hub_rows(problem.calendar, forecast.basis.targets, forecast.periods, made),
        "scores": [asdict(it) for it in record.scores] if record else [],
        "compare": strategies,
    }
    tables = tables_of([Exhibit(name, it, None) for name, it in rows.items()])
    if not (outlook.weighed and outlook.planned):
        return tables
    result = outlook.weighed.chosen.result
    # A program that reads the folder each week finds both files, though one may have no rows.
    headers = {
        SCHEDULE: [
            own_name(problem, "from"),
            own_name(problem, "to"),
            *date_columns(result.case, from_date=(), to_date=()),
        ],
        EVENTS: [own_name(problem, "event"), "t", *date_columns(result.case, date=())],
    }
    empty = {name: csv_text(header, ()) for name, header in headers.items()}
    return tables | empty | run_tables(result.case, with_plotted(result.case, result.table), events=events)


def _fit_files(
    outlook: Outlook, data: Path | None, said: list[str], out: Path, format: str | None
) -> dict[str, Content]:
    fit = outlook.fit
    if fit.layout.plan and outlook.planned:  # this folder then tells all that was done
        fit = replace(fit, spec=replace(fit.spec, stated={**fit.spec.stated, "controls": str(out)}))
    summary, exhibits, texts = fit_exhibits(fit, data, said, out / _FIT)
    files: dict[str, Content] = {**tables_of(exhibits), **texts, **figure_files(drawings_of(exhibits[:1]), format)}
    files[SUMMARY] = to_json({**plain({"format": RUN_FORMAT, **summary}), "files": list(files)})

    def in_its_folder(content: Content) -> Content:
        return (lambda folder: content(folder / _FIT)) if callable(content) else content

    return {f"{_FIT}/{name}": in_its_folder(content) for name, content in files.items()}


def _to_keep(out: Path, earlier: Memory | None) -> dict[str, bytes]:
    """The brief that is there, and its dates, under names that nothing has."""
    own, contents = own_files(out, PLAN, ()), {}
    for name in (it for it in (BRIEF, SCHEDULE, EVENTS) if it in own):
        with suppress(FileNotFoundError):
            contents[Path(name)] = located(out / name).read_bytes()
    if not (earlier and contents):
        return {}
    day = safe_name(earlier.calendar.date_of(earlier.start)[:10] if earlier.calendar else f"{earlier.start:.0f}")
    tags = (day if number == 1 else f"{day}-{number}" for number in count(1))
    named = ({f"{_EARLIER}/{it.stem}-{tag}{it.suffix}": content for it, content in contents.items()} for tag in tags)
    return next(files for files in named if not any((out / name).exists() for name in files))
