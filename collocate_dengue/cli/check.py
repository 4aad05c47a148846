from dataclasses import asdict

from typer import Exit

from collocate_dengue.api import authoring
from collocate_dengue.cli import options
from collocate_dengue.cli.output import BAD_INPUT


def check(problem: options.ProblemName, *, printing: options.Printing) -> None:
    """List every fault in a problem file."""
    faults, output = authoring.check(problem), printing.output
    errors = sum(not fault.warning for fault in faults)
    output.document({"valid": not errors, "faults": [asdict(fault) for fault in faults]})
    for fault in faults:
        if fault.warning:
            output.warn(str(fault))
        else:
            output.fail(f"error: {fault}")
    counts = {"fault": errors, "warning": len(faults) - errors}
    words = (f"{count or 'no'} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    output.say(f"{problem}: {', '.join(words)}.")
    raise Exit(BAD_INPUT if errors else 0)
