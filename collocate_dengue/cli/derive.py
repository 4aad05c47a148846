from typing import Annotated

from typer import Option

from collocate_dengue.cli import options
from collocate_dengue.results.files import make_folder, write_text


def derive(
    problem: options.ProblemName,
    latex: Annotated[bool, Option("--latex", help="Print LaTeX, ready to paste.")] = False,
    out: options.Out = None,
    *,
    choice: options.Choice,
    printing: options.Printing,
) -> None:
    """The Hamiltonian, the adjoint equations and the control law."""
    from collocate_dengue.api import analysing

    text, output = analysing.derive(problem, **choice.arguments, latex=latex), printing.output
    if out:
        write_text(make_folder(out) / f"derivation.{'tex' if latex else 'txt'}", text)
    output.document({"latex" if latex else "text": text})
    output.say(text.rstrip())
