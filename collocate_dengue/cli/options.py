"""The arguments and flags that commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from collocate_dengue.errors import InputError

ProblemName = Annotated[str, Argument(metavar="PROBLEM", help="A bundled name, or the path of a problem file.")]
Scenario = Annotated[str | None, Option("--scenario", metavar="NAME", help="The default is the file's first.")]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="A parameter, an initial value, or a control to hold. Repeatable."),
]
Tol = Annotated[str, Option("--tol", metavar="NUMBER", help="Relative tolerance on the objective.")]
Starts = Annotated[str, Option("--starts", metavar="N", help="How many starting plans to search from.")]
TimeLimit = Annotated[str, Option("--time-limit", metavar="SECONDS", help="For each solve; the best result is kept.")]
Jobs = Annotated[str | None, Option("--jobs", metavar="N", help="Local processes; by default one for each core.")]
Out = Annotated[Path | None, Option("--out", metavar="DIR", help="The default is under results/runs/.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document, and nothing else.")]
NoPlot = Annotated[bool, Option("--no-plot", help="Draw no figures.")]
Quiet = Annotated[bool, Option("--quiet", help="Print only errors.")]
Verbose = Annotated[bool, Option("--verbose", help="Print the solver's log to standard error.")]


def pairs(flag: str, given: list[str] | None, example: str = "beta=0.5") -> dict[str, str]:
    """The NAME=VALUE arguments of a repeatable flag."""
    found: dict[str, str] = {}
    for item in given or ():
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals and value):
            raise InputError(f"{flag} {item}: write NAME=VALUE, as in {flag} {example}.")
        if name in found and flag != "--set":
            raise InputError(f"{flag} names '{name}' twice. Give it once.")
        found[name] = value
    return found
