"""Reads single entries of a problem file, noting each fault instead of stopping at the first."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from collocate_dengue.errors import Fault, InputError, suggest
from collocate_dengue.problem.expression import Expression
from collocate_dengue.problem.parser import parse
from collocate_dengue.problem.statement import Source
from collocate_dengue.problem.toml_text import Key

_MOST_FAULTS = 100


class Fields:
    def __init__(self, source: Source, faults: list[Fault]) -> None:
        self.source = source
        self.faults = faults
        self.names: Collection[str] = ()

    def complain(self, key: Key, message: str) -> None:
        self.faults.append(self.source.fault(key, message))
        if len(self.faults) >= _MOST_FAULTS:
            self.stop_if_faulty()

    def stop_if_faulty(self) -> None:
        if self.faults:
            raise InputError(*sorted(dict.fromkeys(self.faults), key=lambda fault: fault.line or 0))

    @contextmanager
    def at(self, key: Key) -> Iterator[None]:
        """Files an error raised in the block under `key`."""
        try:
            yield
        except InputError as error:
            self.complain(key, str(error))

    def expression(self, key: Key, given: float | str, names: Collection[str] | None = None) -> Expression:
        """The entry as an expression; 1 stands in for a faulty one."""
        with self.at(key):
            if str(given).strip().lower().lstrip("+-") in ("nan", "inf") and given not in self.names:
                raise InputError(f"{str(given).replace('nan', 'NaN')} is not a finite number. Give a number.")
            return parse(str(given), self.names if names is None else names)
        return Expression.of(1)

    def bound(self, key: Key, table: Mapping[str, Any]) -> Expression | None:
        """An optional entry. Infinity on its own side is the same as no bound."""
        given = table.get(key[-1])
        open_end = {"min": (-math.inf, "-inf"), "max": (math.inf, "inf")}.get(key[-1], ())
        return None if given is None or given in open_end else self.expression(key, given)

    def known(self, key: Key, given: Iterable[str], known: Collection[str], noun: str) -> tuple[str, ...]:
        """Those of the `given` names that exist."""
        for name in given:
            if name not in known:
                self.complain(key, f"there is no {noun} '{name}'. {suggest(name, known)}")
        return tuple(dict.fromkeys(name for name in given if name in known))

    def assignments(
        self, key: Key, table: Mapping[str, Any], known: Collection[str], noun: str = "parameter, state or control"
    ) -> dict[str, Expression]:
        """The table of names and expressions that `table` holds under the last part of `key`."""
        given = table.get(key[-1], {})
        return {name: self.expression((*key, name), given[name]) for name in self.known(key, given, known, noun)}
