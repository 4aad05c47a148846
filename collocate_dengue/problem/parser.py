"""From the text of an expression to its tree, with messages for the slips people make."""

import math
import re
import unicodedata
from collections.abc import Collection
from typing import NoReturn

from collocate_dengue.errors import InputError, suggest
from collocate_dengue.problem import limits
from collocate_dengue.problem.expression import (
    ELEMENTARY,
    FUNCTIONALS,
    READINGS,
    Call,
    Chain,
    Expression,
    Name,
    Node,
    Number,
    to_float,
)

_ARGUMENTS = dict.fromkeys((*ELEMENTARY, *FUNCTIONALS, *READINGS, "sensitivity"), 1) | {"pulse": 2, "min": 2, "max": 2}
_COMPARISONS = ("<=", ">=", "==", "<", ">", "=")
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
PASTED = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣－", "-")
    | dict.fromkeys("×·⋅∗∙•", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("\u200b\u200c\u200d\u2060\ufeff\u00ad", "")
    | {"≤": "<=", "≥": ">=", "⩽": "<=", "⩾": ">=", "ˆ": "^", "½": "(1/2)"}
)
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d][\w\u0300-\u036f]*)|(?P<sign>\*\*|<=|>=|==|\S)"
)


def is_name(text: str) -> bool:
    match = _TOKEN.fullmatch(text)
    return match is not None and match.lastgroup == "name" and not set(text) & set(_SUPERSCRIPTS)


def parse(text: str, names: Collection[str]) -> Expression:
    """Read an expression in which `names` are defined."""
    parser = _Parser(text, names)
    tree = parser.sum()
    parser.expect("")
    return Expression(" ".join(text.split()), tree)


def parse_comparison(text: str, names: Collection[str]) -> tuple[Node, str, Node]:
    """Read a constraint into its two sides and `<=`, `>=` or `==`."""
    parser = _Parser(text, names)
    left = parser.sum()
    if parser.next == "":
        raise InputError('a constraint needs <=, >= or ==, as in "I <= 500".')
    if parser.next not in _COMPARISONS:
        parser.expect("<=")
    relation = parser.take()[0] + "="
    right = parser.sum()
    if parser.next in _COMPARISONS:
        raise InputError("a constraint holds one comparison. Write the lower and the upper limit as two constraints.")
    parser.expect("")
    return left, relation, right


def parse_number(given: object, place: str) -> float:
    """A finite number from a flag or an argument: `0.5`, `1e6` or `1/365`."""
    try:
        value = to_float(parse(str(given), ()).tree, {})
    except InputError as error:
        raise InputError(f"{place}: '{str(given)[:60]}' is not a number: {error}") from None
    if not math.isfinite(value):
        raise InputError(f"{place}: '{str(given)[:60]}' has no finite value. Give a number such as 0.5 or 1/365.")
    return value


def parse_whole(given: object, place: str, least: int = 1, most: int = 10**15) -> int:
    value = parse_number(given, place)
    if value != int(value) or not least <= value <= most:
        raise InputError(f"{place} must be a whole number, from {least} to the limit of {most:,}, not {value:g}.")
    return int(value)


class _Parser:
    def __init__(self, text: str, names: Collection[str]) -> None:
        if len(text) > limits.EXPRESSION_CHARACTERS:
            raise InputError(
                f"is over the limit of {limits.EXPRESSION_CHARACTERS} characters. Name its parts under [definitions]."
            )
        text = re.sub(f"[{_SUPERSCRIPTS}]+", lambda run: f"^({unicodedata.normalize('NFKC', run[0])})", text).translate(
            PASTED
        )
        self.tokens = [(match.lastgroup, match[0]) for match in _TOKEN.finditer(text)] + [("end", "")]
        self.names = names
        self.position = 0
        self.depth = 0

    @property
    def next(self) -> str:
        return self.tokens[self.position][1]

    def take(self) -> str:
        self.position += 1
        return self.tokens[self.position - 1][1]

    def expect(self, wanted: str) -> None:
        if self.next != wanted:
            self.complain(wanted)
        if wanted:
            self.take()

    def complain(self, wanted: str) -> NoReturn:
        (kind_before, before), (kind, found) = self.tokens[self.position - 1], self.tokens[self.position]
        if found == "," and kind_before == "number" and self.tokens[self.position + 1][0] == "number":
            after = self.tokens[self.position + 1][1]
            raise InputError(
                f"'{before},{after}' has a comma in it. For a decimal comma write {before}.{after}; "
                "leave out thousands separators."
            )
        if kind in ("name", "number") or found == "(":
            raise InputError(f"a '*' is missing between '{before}' and '{found}'. Write {before}*{found}.")
        if found == "":
            raise InputError(f"a '{wanted}' is missing at the end. Close every bracket that is opened.")
        if found == ")":
            raise InputError("there is a ')' with no '(' before it. Remove it, or open the bracket.")
        if found in _COMPARISONS:
            raise InputError(f"'{found}' belongs in [constraints]. Here write only the right-hand side.")
        raise InputError(f"'{found}' cannot follow '{before}'. The operators are + - * / ^ and round brackets.")

    def sum(self) -> Node:
        links = [("+", self.product())]
        while self.next in ("+", "-"):
            links.append((self.take(), self.product()))
        return Chain(tuple(links)) if len(links) > 1 else links[0][1]

    def product(self) -> Node:
        links = [("*", self.signed())]
        while self.next in ("*", "/"):
            links.append((self.take(), self.signed()))
        return Chain(tuple(links)) if len(links) > 1 else links[0][1]

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise InputError(f"is nested over the limit of {limits.NESTING} levels. Name its parts in [definitions].")
        if self.next in ("+", "-"):
            node: Node = Chain(((self.take(), self.signed()),))
        else:
            node = self.atom()
            if self.next in ("^", "**"):
                self.take()
                node = Call("^", (node, self.signed()))
        self.depth -= 1
        return node

    def atom(self) -> Node:
        kind, token = self.tokens[self.position]
        if kind == "end":
            after = f"ends after '{self.tokens[-2][1]}'" if self.position else "is empty"
            raise InputError(f"the expression {after}. Add a number or a name.")
        self.take()
        if kind == "number":
            if math.isinf(value := float(token)):
                raise InputError(f"{token[:30]} is too large for a number. Keep below 1e308.")
            return Number(value)
        if kind == "name":
            return self.call(token) if self.next == "(" else self.name(token)
        if token != "(":
            raise InputError(f"found '{token}' where a number, a name or '(' should be. Use only round brackets.")
        inner = self.sum()
        self.expect(")")
        return inner

    def name(self, name: str) -> Node:
        if name in self.names:
            return Name(name)
        if name in ("pi", "π"):
            return Number(math.pi)
        if name in _ARGUMENTS:
            raise InputError(f"'{name}' is a function. Write {name}(...), or define a parameter of that name.")
        # The micro sign and Greek mu look the same, and people type one where they pasted the other.
        folded = unicodedata.normalize("NFKC", name)
        twins = [other for other in self.names if unicodedata.normalize("NFKC", other) == folded]
        if len(twins) == 1:
            return Name(twins[0])
        for cut in range(1, min(len(name), 40)):
            if name[:cut] in self.names and name[cut:] in self.names:
                raise InputError(f"'{name}' is not defined. For a product write {name[:cut]}*{name[cut:]}.")
        hint = suggest(name, self.names) if self.names else "Write it in digits."
        hint = "For e to a power write exp(...)." if name == "e" and self.next in ("^", "**") else hint
        raise InputError(f"'{name}' is not defined. {hint}")

    def call(self, function: str) -> Node:
        if function in self.names and function not in ("min", "max", "pulse"):
            if [token for _, token in self.tokens[self.position : self.position + 3]] == ["(", "t", ")"]:
                raise InputError(f"write {function}, not {function}(t): the dependence on time is understood.")
            if function in _ARGUMENTS:
                raise InputError(f"'{function}' is one of your names, which hides the function. Rename yours.")
            raise InputError(f"'{function}' is not a function. For a product write {function}*(...).")
        if function not in _ARGUMENTS:
            hint = "Write log(...)." if function == "ln" else suggest(function, _ARGUMENTS)
            raise InputError(f"there is no function '{function}'. {hint}")
        self.take()
        arguments = [self.sum()]
        while self.next == ",":
            self.take()
            arguments.append(self.sum())
        self.expect(")")
        wanted = _ARGUMENTS[function]
        if len(arguments) != wanted and not (function in ("min", "max") and len(arguments) > wanted):
            hint = "For the highest value over time write peak(...)." if function == "max" else "Decimals take a point."
            raise InputError(f"{function}() takes {wanted} argument{'s' * (wanted > 1)}, not {len(arguments)}. {hint}")
        return Call(function, tuple(arguments))
