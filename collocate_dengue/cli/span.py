"""The flags that move the ends of a run."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

from typer import Option


@dataclass(frozen=True)
class Span:
    from_: Annotated[
        str | None, Option("--from", metavar="WHEN", help="Begin at this date or t, after simulating the past.")
    ] = None
    to: Annotated[str | None, Option(metavar="WHEN", help="End at this date or t.")] = None

    @property
    def arguments(self) -> dict[str, Any]:
        return asdict(self)
