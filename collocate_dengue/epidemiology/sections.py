"""What a derivation is made of."""

from dataclasses import dataclass

import sympy as sp


@dataclass(frozen=True)
class Equation:
    """`form` is that of the left side: "plain", "rate" (d/dt), "final" (at `end`), "optimal" or "before" (a jump)."""

    left: sp.Expr
    right: sp.Expr
    form: str = "plain"
    end: str = "T"


@dataclass(frozen=True)
class Section:
    title: str
    equations: list[Equation]
    note: str = ""


# A function that only prints, so that SymPy does not reorder the clipping.
CLIP_LOW, CLIP_HIGH = sp.Function("max"), sp.Function("min")
