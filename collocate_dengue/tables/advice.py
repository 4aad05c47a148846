"""The reader's advice, for a table that a problem file names."""

import json
import re

_FLAG = re.compile(
    r"--(column|time|where|from|to|sheet|dates|decimal|repeated|cumulative|no-cumulative|missing|weeks)\b"
    r'(?:[ =](?:"([^"]*)"|(dmy|mdy|ymd|sum|mean|iso|epi|week|month|-?\d[\d.]*)\b|([.,])(?= |$)))?'
)
_NEXT_FILTER = re.compile(r'" \} where = \{ ')


def with_keys(message: str) -> str:
    """The message with each flag written as the key that does the same."""
    return _NEXT_FILTER.sub('", ', _FLAG.sub(_as_key, message))


def _as_key(flag: re.Match[str]) -> str:
    name, value = flag[1], flag[2] or flag[3] or flag[4]
    if name.endswith("cumulative"):
        return f"cumulative = {'true' if name == 'cumulative' else 'false'}"
    if value is None:
        return f"the key '{name}'"
    if name == "where":
        column, _, wanted = value.partition("=")
        return f"where = {{ {_quoted(column)} = {_quoted(wanted)} }}"
    return f"{name} = {_quoted(value)}"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
