"""What a fit was asked to do, checked."""

from collections.abc import Mapping
from typing import Any

from collocate_dengue.errors import InputError, suggest
from collocate_dengue.fitting.counts import as_list
from collocate_dengue.fitting.likelihood import LEAST_SQUARES, LOSSES
from collocate_dengue.fitting.uncertainty import LEAST_REFITS
from collocate_dengue.problem.parser import parse_whole
from collocate_dengue.problem.ranges import parse_interval

_DEFAULTS = {"loss": LEAST_SQUARES, "starts": 12, "seed": 0, "refits": 200, "holdout": 0}
_MOST_STARTS, _MOST_REFITS = 1000, 10_000


def checked_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """With the defaults, and as a [fit] section would state them."""
    options: dict[str, Any] = {**_DEFAULTS, **given}
    if not as_list(options.get("observe")):
        raise InputError(
            'say what the data measure: --observe "alpha*I", or --observe "integral(beta*S*I/N)" for new cases.'
        )
    if not options.get("estimate") or not isinstance(options["estimate"], Mapping):
        raise InputError("say what to estimate, and within what range: --estimate beta=0.1:3.")
    if options["loss"] not in LOSSES:
        raise InputError(f"--loss: there is no loss '{options['loss']}'. {suggest(str(options['loss']), LOSSES)}")
    stated = {key: it if isinstance(it, bool | int | float | list) else str(it) for key, it in options.items()}
    for key in options.keys() & {"observe", "column"}:
        listed = as_list(options[key])
        stated[key] = listed[0] if len(listed) == 1 else listed
    numbers = {
        "starts": parse_whole(options["starts"], "--starts", most=_MOST_STARTS),
        "seed": parse_whole(options["seed"], "--seed", 0),
        "refits": parse_whole(options["refits"], "--refits", 0, _MOST_REFITS),
        "holdout": parse_whole(options["holdout"], "--holdout", 0),
    }
    if 0 < numbers["refits"] < LEAST_REFITS:
        raise InputError(f"--refits: a 95% interval needs at least {LEAST_REFITS}. Give that many, or 0 for none.")
    ranges = {name: list(parse_interval(ends, f"--estimate {name}")) for name, ends in options["estimate"].items()}
    where = {"where": {key: str(it) for key, it in options["where"].items()}} if "where" in options else {}
    return {**stated, **numbers, "estimate": ranges, **where}
