"""Where the boxes of a compartment diagram go: flows run from left to right, and each population has its own rows."""

from collections.abc import Sequence
from graphlib import TopologicalSorter

Link = tuple[str, str]


def grid_places(states: Sequence[str], links: Sequence[Link]) -> dict[str, tuple[int, int]]:
    """Each state's column and row."""
    places: dict[str, tuple[int, int]] = {}
    groups = _populations(states, links)
    top = 0
    for group in (group for group in groups if len(group) > 1):
        own = [link for link in links if link[0] in group]
        columns, rows = _columns(group, own), dict[str, int]()
        for name in sorted(group, key=columns.__getitem__):
            before = [source for source, target in own if target == name and columns[source] < columns[name]]
            nearest = max(before, key=lambda it: (columns[it], -rows[it]), default=None)
            taken = {rows[other] for other in rows if columns[other] == columns[name]}
            rows[name] = min(
                set(range(len(group))) - taken, key=lambda row: (abs(row - rows.get(nearest or "", 0)), -row)
            )
        places |= {name: (columns[name], top + rows[name]) for name in group}
        top += max(rows.values()) + 1
    alone, width = [group[0] for group in groups if len(group) == 1], max([3, *(it[0] for it in places.values())]) + 1
    return places | {name: (index % width, top + index // width) for index, name in enumerate(alone)}


def _populations(states: Sequence[str], links: Sequence[Link]) -> list[list[str]]:
    joined = {name: frozenset([name]) for name in states}
    for source, target in links:
        both = joined[source] | joined[target]
        joined |= dict.fromkeys(both, both)
    return [[name for name in states if name in group] for group in dict.fromkeys(joined.values())]


def _columns(group: list[str], links: list[Link]) -> dict[str, int]:
    """The longest way to each state. An exchange between two chains, as of patches or ages, keeps them side by side."""
    one_way = [link for link in links if link[::-1] not in links]
    chained = {name for link in one_way for name in link}
    onward = [link for link in links if link in one_way or not chained.issuperset(link)]
    before: dict[str, set[str]] = {name: set() for name in group}
    earlier: dict[str, set[str]] = {name: {name} for name in group}
    # Of a cycle, the link that goes back in the file's order is the one left out.
    for source, target in sorted(onward, key=lambda link: group.index(link[0]) > group.index(link[1])):
        if target not in earlier[source]:
            before[target].add(source)
            for name in (name for name in group if target in earlier[name]):
                earlier[name] |= earlier[source]
    columns: dict[str, int] = {}
    for name in TopologicalSorter(before).static_order():
        columns[name] = max((columns[source] + 1 for source in before[name]), default=0)
    return columns
