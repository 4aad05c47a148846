from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from collocate_dengue.cli import options
from collocate_dengue.cli.output import Output, finish, folder


def fit(
    problem: options.ProblemName,
    data: Annotated[Path | None, Argument(metavar="[DATA]", help="A CSV, TSV or xlsx table.")] = None,
    observe: Annotated[str | None, Option(metavar="EXPRESSION", help="What the data measure.")] = None,
    estimate: Annotated[list[str] | None, Option(metavar="NAME=LOW:HIGH", help="Repeatable.")] = None,
    loss: Annotated[str | None, Option(metavar="NAME", help="least-squares, poisson or negative-binomial.")] = None,
    starts: Annotated[str | None, Option(metavar="N", help="How many starts; 12 by default.")] = None,
    seed: Annotated[str | None, Option(metavar="N", help="For the random starts.")] = None,
    column: Annotated[str | None, Option(metavar="NAME", help="The column of counts.")] = None,
    time: Annotated[str | None, Option(metavar="NAME", help="The column of dates or weeks; or YEAR,WEEK.")] = None,
    where: Annotated[list[str] | None, Option(metavar="COLUMN=VALUE", help="Keep these rows. Repeatable.")] = None,
    from_: Annotated[str | None, Option("--from", metavar="WHEN", help="The first date, week or year.")] = None,
    to: Annotated[str | None, Option(metavar="WHEN", help="The last date, week or year.")] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    dates: Annotated[str | None, Option(metavar="ORDER", help="dmy or mdy, where the dates do not show it.")] = None,
    decimal: Annotated[str | None, Option(metavar="MARK", help="A point or a comma, likewise.")] = None,
    repeated: Annotated[str | None, Option(metavar="HOW", help="sum or mean, for several rows at one time.")] = None,
    scenario: options.Scenario = None,
    set: options.Set = None,
    out: options.Out = None,
    json: options.Json = False,
    no_plot: options.NoPlot = False,
    quiet: options.Quiet = False,
    verbose: options.Verbose = False,
) -> None:
    """Estimate parameters from case counts."""
    from collocate_dengue.api import fitting
    from collocate_dengue.problem.catalogue import load

    loaded, output = load(problem), Output(json, quiet)
    findings = fitting.fit(
        loaded,
        data,
        scenario,
        options.pairs("--set", set),
        observe=observe,
        estimate=options.pairs("--estimate", estimate, "beta=0.1:3"),
        loss=loss,
        starts=starts,
        seed=seed,
        column=column,
        time=time,
        where=options.pairs("--where", where, '"city=Cebu"'),
        from_=from_,
        to=to,
        sheet=sheet,
        dates=dates,
        decimal=decimal,
        repeated=repeated,
        out=folder(out, loaded.name, "fit"),
        plot=not no_plot,
    )
    summary, read = findings.summary, findings.summary["data"]
    output.document(summary)
    gaps = [f"{gap['missing']} after {gap['after']}" for gap in read["gaps"]]
    output.say(
        f"Read {read['rows']} rows of '{read['column']}', {read['first']} to {read['last']}; "
        f"total {read['total']:,.10g}; gaps: {', '.join(gaps[:8] + ['...'] * (len(gaps) > 8)) or 'none'}."
    )
    if not findings.verified:
        output.fail(f"failed: {summary['reason']}")
        finish(False)
    output.table(
        ["Name", "Estimate", "95% interval"],
        [
            [name, it["value"], "{:.4g} to {:.4g}".format(*it["interval"]) if it["interval"] else "not determined"]
            for name, it in summary["estimates"].items()
        ],
    )
    output.say(
        f"RMSE {summary['rmse']:.6g}; AIC {summary['aic']:.6g}; "
        f"{summary['starts_agreeing']} of {summary['settings']['starts']} starts agree."
    )
    for warning in summary["warnings"]:
        output.warn(warning)
    output.say(f"Saved in {findings.directory}, with the estimates in fitted.toml")
