from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from collocate_dengue.cli import options
from collocate_dengue.cli.fit import Table, say_what_was_read
from collocate_dengue.cli.output import finish
from collocate_dengue.interrupts import interrupts_deferred


@dataclass(frozen=True)
class Planning:
    horizon: Annotated[str, Option(metavar="N", help="How many periods to plan.")] = "26"
    after: Annotated[str, Option(metavar="N", help="Count the effects for N periods more.")] = "52"
    controls: Annotated[
        Path | None, Option("--controls", metavar="FILE", help="What was done; the plan's folder, if it was followed.")
    ] = None
    against: Annotated[str | None, Option(metavar="SCENARIO", help="The rule that is followed now.")] = None
    last: Annotated[str | None, Option(metavar="N", help="Score forecasts of the last N counts; 0 for none.")] = None
    refit: Annotated[str | None, Option(metavar="N", help="Fit afresh after N new periods; by default quarterly.")] = (
        None
    )
    choose_on: Annotated[str, Option(metavar="N", help="Choose the plan on N draws that stand for all.")] = "8"
    judge_on: Annotated[str, Option(metavar="N", help="Judge it on N others.")] = "40"
    refits: Annotated[str | None, Option(metavar="N", help="How many draws the fit makes; 200 by default.")] = None
    seed: Annotated[str | None, Option(metavar="N", help="For the random starts and the draws.")] = None
    jobs: options.Jobs = None
    scheduler: options.Scheduler = None


@dataclass(frozen=True)
class Patient(options.Searching):
    time_limit: Annotated[str, Option(metavar="SECONDS", help="For each strategy; the best result is kept.")] = "900"


def plan(
    problem: options.ProblemName,
    data: Table = None,
    *,
    planning: Planning,
    choice: options.Choice,
    reading: options.ReadingSeveral,
    searching: Patient,
    saving: options.Saving,
) -> None:
    """From case counts to a dated plan, and a brief that says what it is worth."""
    with interrupts_deferred():  # compiled libraries may take Ctrl-C for a failure to load
        from collocate_dengue.api.planning import plan as plan_from_counts
        from collocate_dengue.problem.files.catalogue import load
        from collocate_dengue.results.ownership import BRIEF

    loaded, output = load(problem), saving.output
    with output.watching(f"Planning {loaded.name}", saving.verbose) as watcher:
        findings = plan_from_counts(
            loaded,
            data,
            **choice.arguments,
            **asdict(planning),
            **reading.arguments,
            **searching.arguments,
            out=saving.folder(loaded.name, "plan"),
            **saving.drawing,
            progress=watcher,
            verbose=saving.verbose,
        )
    summary, brief = findings.summary, findings.summary["brief"]
    output.document(summary)
    say_what_was_read(output, [{**it, "data": {**it["data"], "warnings": []}} for it in summary["counts"]], {})
    for warning in summary["warnings"]:
        output.warn(warning)
    for line in (*brief["changes"], brief["headline"], *(f"Caution: {it}" for it in brief["cautions"].values())):
        output.say(line)
    if summary["reason"]:
        output.fail(f"{summary['status']}: {summary['reason']}")
    output.say(f"The brief is {Path(findings.directory or '', BRIEF)}")
    finish(findings.verified)
