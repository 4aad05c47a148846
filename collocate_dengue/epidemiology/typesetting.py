"""Prints a derivation as text in the file's own syntax, or as LaTeX."""

import re
import unicodedata

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from collocate_dengue.epidemiology.derivation import Equation, Section

_GREEK = {
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu", "nu"),
    *("xi", "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega"),
    *("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega"),
}
_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_LINE_WIDTH = 54


class _Text(StrPrinter):  # type: ignore[misc]
    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_Float(self, number: sp.Float) -> str:
        return repr(float(number))

    def _print_Heaviside(self, step: sp.Expr) -> str:
        return f"step({self._print(step.args[0])})"


def text_of(expression: sp.Expr) -> str:
    return re.sub(r"\b(Min|Max)\(", lambda call: call[0].lower(), _Text().doprint(expression).replace("**", "^"))


def as_text(title: str, sections: list[Section]) -> str:
    forms = {"plain": "{}", "rate": "d{}/dt", "final": "{}(T)", "optimal": "{}*"}
    lines = [title]
    for section in sections:
        lines += ["", section.title]
        lines += [f"  {forms[it.form].format(it.left)} = {text_of(it.right)}" for it in section.equations]
        lines += [f"  {section.note}"] * bool(section.note)
    return "\n".join(lines) + "\n"


def _spelled(text: str) -> str:
    """In ASCII: Greek letters by name between spaces, and other letters without their accents."""
    letters = []
    for letter in unicodedata.normalize("NFKD", text):
        words = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split()
        if words[:1] == ["GREEK"]:
            letters.append(f" {words[-1].title() if 'CAPITAL' in words else words[-1].lower()} ")
        elif not unicodedata.combining(letter):
            letters.append(letter if letter.isascii() else f"U{ord(letter):X}")
    return "".join(letters)


def _symbol(name: str) -> str:
    parts = re.findall(r"[A-Za-z]+|\d+", _spelled(name)) or ["x"]
    first, *below = (
        f"\\{part}" if part in _GREEK else part if len(part) == 1 or part.isdigit() else rf"\mathrm{{{part}}}"
        for part in parts
    )
    # As an operator, a word keeps a little space from the factors beside it.
    return first.replace("mathrm", "operatorname") + (f"_{{{' '.join(below)}}}" if below else "")


class _Latex(LatexPrinter):  # type: ignore[misc]
    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        return _symbol(symbol.name)

    def _print_Float(self, number: sp.Float) -> str:
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", repr(float(number)))


def _escaped(text: str) -> str:
    return re.sub(
        r"[\\~^<>|&%$#_{}]", lambda sign: _ESCAPES.get(sign[0], f"\\{sign[0]}"), " ".join(_spelled(text).split())
    )


def _width(latex: str) -> float:
    """Roughly how many characters wide it is set."""
    glyphs = re.sub(r"\\[a-zA-Z]+", "g", re.sub(r"\\(left|right|mathrm|operatorname|frac)", "", latex))
    below = "".join(re.findall(r"_\{[^{}]*\}", glyphs))
    whole, small = (len(re.sub(r"[{}_^ ]", "", part)) for part in (glyphs, below))
    return whole - 0.25 * small + 1.5 * len(re.findall(r"[-+]", glyphs))


def _terms(expression: sp.Expr) -> list[str]:
    """The expression in pieces between which a line may break: a long bracket is opened up."""
    printer = _Latex()
    whole: str = printer.doprint(expression)
    if _width(whole) <= _LINE_WIDTH:
        return [whole]
    if expression.is_Add:
        terms = [_terms(term) for term in expression.as_ordered_terms()]
        signed = [
            term if not index or term[0].startswith("-") else [f"+ {term[0]}", *term[1:]]
            for index, term in enumerate(terms)
        ]
        return [piece for term in signed for piece in term]
    if isinstance(expression, sp.core.function.AppliedUndef) and len(expression.args) == 2:
        head, inner = f"\\{expression.func}\\Bigl({printer.doprint(expression.args[0])},\\, ", expression.args[1]
    elif expression.is_Mul and (sums := [factor for factor in expression.args if factor.is_Add]):
        inner = max(sums, key=sp.count_ops)
        rest = expression / inner
        factor = "-" if rest == -1 else f"({printer.doprint(rest)})" if rest.is_Add else printer.doprint(rest)
        head = f"{factor} \\Bigl("
    else:
        return [whole]
    pieces = _terms(inner)
    pieces[0] = head + pieces[0]
    pieces[-1] += r"\Bigr)"
    return pieces


def _latex_equation(equation: Equation) -> str:
    forms = {"plain": "{}", "rate": r"\frac{{d{}}}{{dt}}", "final": "{}(T)", "optimal": "{}^*"}
    lines = [""]
    for piece in _terms(equation.right):
        if lines[-1] and _width(lines[-1] + piece) > _LINE_WIDTH:
            lines.append("")
        lines[-1] += f" {piece}"
    return f"  {forms[equation.form].format(_Latex().doprint(equation.left))} &=" + " \\\\\n    &\\quad".join(lines)


def as_latex(title: str, sections: list[Section]) -> str:
    lines = [f"% {_escaped(title)}", r"% Needs \usepackage{amsmath}.", r"\begingroup\allowdisplaybreaks"]
    for section in sections:
        lines += ["", rf"\paragraph{{{_escaped(section.title)}.}} {_escaped(section.note)}"]
        if section.equations:
            lines += [r"\begin{align*}", " \\\\\n".join(map(_latex_equation, section.equations)), r"\end{align*}"]
    return "\n".join([*lines, r"\endgroup", ""])
