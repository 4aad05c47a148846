from dataclasses import asdict

from typer import Exit

from collocate_dengue.api import authoring
from collocate_dengue.cli import options
from collocate_dengue.cli.output import BAD_INPUT, Output


def check(problem: options.ProblemName, json: options.Json = False, quiet: options.Quiet = False) -> None:
    """List every fault in a problem file."""
    faults, output = authoring.check(problem), Output(json, quiet)
    errors = sum(not fault.warning for fault in faults)
    output.document({"valid": not errors, "faults": [asdict(fault) for fault in faults]})
    for fault in faults:
        if fault.warning:
            output.warn(str(fault))
        else:
            output.fail(f"error: {fault}")
    output.say(
        f"{problem}: {errors or 'no'} fault{'s' * (errors != 1)}, {len(faults) - errors or 'no'} warning{'s' * (len(faults) - errors != 1)}."
    )
    raise Exit(BAD_INPUT if errors else 0)
