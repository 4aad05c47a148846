"""Random problems whose controls are times, and a search by brute force that shares no code with the product."""

import re
from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np

KINDS = ("rounds", "two measures", "shared supply", "window", "two windows", "window and rounds", "priced rounds")
KINDS += ("rounds with a budget", "rounds beside blocks")
# Steps between two times at which something happens.
_ROUGH, _FINE = 100, 1000


@dataclass
class Drawn:
    kind: str
    end: float
    states: dict
    rates: dict
    cost: str
    # Each control is a constant, with these bounds.
    controls: dict = field(default_factory=dict)
    # The control that gives an event's time, and what jumps.
    events: list = field(default_factory=list)
    price: str = "0"
    # Where the rates may leap.
    edges: list = field(default_factory=list)
    # The file, where it says the same with sizes of an event or a control in blocks.
    text: str = ""

    def toml(self):
        def table(name, entries):
            return [f"[{name}]", *(f'{key} = "{value}"' for key, value in entries.items())]

        lines = ["[time]", f"end = {self.end}", *table("states", self.states), "[controls]"]
        lines += [f"{name} = {{ min = {a}, max = {b}, constant = true }}" for name, (a, b) in self.controls.items()]
        for number, (time, jump) in enumerate(self.events):
            moves = ", ".join(f'{state} = "{value}"' for state, value in jump.items())
            lines += [f"[events.round{number}]", f'at = ["{time}"]', f"jump = {{ {moves} }}"]
        objective = {"minimize": f"integral({self.cost}) + {self.price}"}
        return self.text or "\n".join([*lines, *table("dynamics", self.rates), *table("objective", objective)])


def _family(random, season, effort):
    """States, rates, the running cost, and two measures as functions of their strength."""

    def some(low, high):
        return round(random.uniform(low, high), 4)

    match random.integers(4):
        case 0:
            bite = f"{some(0.13, 0.24)}*(1 - {effort})"
            new, infected = f"{bite}*S*W", f"{bite}*V*I"
            states = {"S": 0.999, "I": some(2e-4, 1e-3), "V": 2, "W": 0}
            rates = {"S": f"-{new}", "I": f"{new} - I/6", "V": f"(2*{season} - V)/14 - {infected}"}
            measures = (
                lambda share: {"V": f"(1 - {share})*V", "W": f"(1 - {share})*W"},
                lambda share: {"S": f"(1 - 0.3*{share})*S"},
            )
            return states, rates | {"W": f"{infected} - W/14"}, f"1000*{new}", measures
        case 1:
            new, waning = f"{some(0.22, 0.45)}*{season}*(1 - {effort})*S*I", some(0.002, 0.02)
            rates = {"S": f"{waning}*(1 - S - I) - {new}", "I": f"{new} - I/7 + 1e-5"}
            measures = (lambda share: {"I": f"(1 - {share})*I"}, lambda share: {"S": f"(1 - 0.4*{share})*S"})
            return {"S": some(0.6, 0.98), "I": some(1e-3, 1e-2)}, rates, f"1000*{new}", measures
        case 2:
            rates = {
                "A": f"{some(0.5, 1.5)}*F*(1 - A/{season})*F/(F + M + 1e-3) - 0.1*A",
                "F": f"{some(0.02, 0.05)}*A - (0.05 + 0.2*{effort})*F",
                "M": f"-{some(0.04, 0.12)}*M",
            }
            measures = (lambda share: {"M": f"M + 8*{share}"}, lambda share: {"F": f"(1 - {share})*F"})
            return {"A": some(0.05, 0.5), "F": some(0.05, 0.4), "M": 0}, rates, "F", measures
    # Larvae and their predators, whose cycles give the cost many dips.
    rates = {
        "L": f"L*({some(0.08, 0.2)}*{season}*(1 - L/8) - 0.1*P - 0.1*{effort})",
        "P": f"P*(0.06*L - {some(0.05, 0.1)})",
    }
    measures = (lambda share: {"L": f"(1 - {share})*L"}, lambda share: {"P": f"P + {share}"})
    return {"L": some(0.5, 3), "P": some(0.3, 1.5)}, rates, "L*L", measures


def draw(seed):
    random = np.random.default_rng(seed)
    kind, end, period = KINDS[seed % len(KINDS)], int(random.integers(120, 366)), int(random.integers(45, 200))
    swing, wet, length = round(random.uniform(0.2, 0.7), 2), round(period * 0.4), int(random.integers(10, 40))
    season, edges = [
        ("1", []),
        (f"(1 + {swing}*sin(2*pi*t/{period}))", []),
        (f"(1 + {swing}*sin(2*pi*t/{period}) + 0.25*cos(2*pi*t/{round(period / 2.7)}))", []),
        (
            f"(0.8 + {swing}*pulse({wet}, {2 * wet}) + {swing}*pulse({period + wet}, {period + 2 * wet}))",
            [str(it) for it in (wet, 2 * wet, period + wet, period + 2 * wet)],
        ),
    ][random.integers(4)]
    windows = {
        "window": [("t1", "t2")],
        "two windows": [("t1", f"t1 + {length}"), ("t2", f"t2 + {2 * length}")],
        "window and rounds": [("t3", f"t3 + {length}")],
    }.get(kind, [])
    effort = f"({' + '.join(f'0.45*pulse({a}, {b})' for a, b in windows) or 0})"
    effort = "u" if kind == "rounds beside blocks" else effort
    states, rates, cost, measures = _family(random, season, effort)
    drawn = Drawn(kind, end, states, rates, cost, edges=edges + [edge for window in windows for edge in window])
    first, second = (measures[it] for it in random.permutation(2))
    share, count = round(random.uniform(0.4, 0.9), 2), int(random.integers(2, 5))
    if kind == "rounds":
        drawn.events = [(f"t{number + 1}", first(share)) for number in range(count)]
    elif kind == "two measures":
        drawn.events = [(f"t{number + 1}", (first, second)[number % 2](share)) for number in range(count)]
    elif kind == "shared supply":
        drawn.events, drawn.controls = [("t1", first("0.9*c")), ("t2", second("0.9*(1 - c)"))], {"c": (0, 1)}
    elif kind == "priced rounds":
        drawn.events = [("t1", first("c1")), ("t2", first("c2"))]
        drawn.controls = {"c1": (0, 0.9), "c2": (0, 0.9)}
    elif kind in ("window and rounds", "rounds beside blocks"):
        drawn.events = [("t1", first(share)), ("t2", first(share))]
    elif kind == "rounds with a budget":
        return _with_a_budget(drawn, first, count)
    times = {time for time, _ in drawn.events} | {edge for window in windows for edge in window if len(edge) == 2}
    drawn.controls |= dict.fromkeys(sorted(times), (0, end))
    if kind in ("window", "priced rounds"):
        idle = costs(drawn, np.zeros((1, len(drawn.controls))), _FINE)[0] * random.uniform(0.02, 0.3)
        if kind == "window":
            drawn.cost += f" + {idle / end:.4g}*pulse(t1, t2)"
        else:
            drawn.price = f"{idle / 2:.4g}*(c1*c1 + c2*c2)"
    return _beside_blocks(drawn, random.uniform(0.2, 2)) if kind == "rounds beside blocks" else drawn


def _with_a_budget(drawn, measure, count):
    numbers, budget = range(1, count + 1), round(0.45 * count, 2)
    drawn.controls = {f"t{it}": (0, drawn.end) for it in numbers}
    drawn.events = [('", "'.join(drawn.controls), measure("c"))]
    drawn.text = drawn.toml().replace("[controls]", '[controls]\nc = { min = 0, max = 0.9, at = "round0" }')
    drawn.text += f'\n[constraints]\nsupply = "total(c) <= {budget}"'
    spent = " + ".join(f"c{it}" for it in numbers)
    drawn.events = [(f"t{it}", measure(f"(c{it}*{budget}/maximum({spent}, {budget}))")) for it in numbers]
    drawn.controls |= {f"c{it}": (0, 0.9) for it in numbers}
    return drawn


def _beside_blocks(drawn, weight, blocks=3):
    every, plain = drawn.end / blocks, deepcopy(drawn)
    drawn.edges += [str(every * it) for it in range(1, blocks)]
    drawn.controls |= {f"u{it}": (0, 0.6) for it in range(blocks)}
    steps = f"({' + '.join(f'u{it}*pulse({every * it}, {every * (it + 1)})' for it in range(blocks))})"
    drawn.rates = {state: re.sub(r"\bu\b", steps, rate) for state, rate in drawn.rates.items()}
    drawn.cost = re.sub(r"\bu\b", steps, drawn.cost)
    price = f"{weight * costs(drawn, np.zeros((1, len(drawn.controls))), _FINE)[0] / drawn.end:.4g}"
    drawn.cost, plain.cost = f"{drawn.cost} + {price}*{steps}*{steps}", f"{plain.cost} + {price}*u^2"
    drawn.text = plain.toml().replace("[controls]", f"[controls]\nu = {{ min = 0, max = 0.6, every = {every} }}")
    return drawn


def costs(drawn, plans, steps):
    """Of each row of `plans`, by Runge-Kutta steps from each time at which something happens to the next."""
    names = {name: getattr(np, name) for name in ("sin", "cos", "pi", "maximum")}
    names |= zip(drawn.controls, plans.T, strict=True)
    rates, zero = compile(f"[{', '.join([*drawn.rates.values(), drawn.cost])}]", "rates", "eval"), 0 * plans[:, 0]
    listed = [*(time for time, _ in drawn.events), *drawn.edges, str(drawn.end)]
    times = np.clip([eval(it, names) + zero for it in listed], 0, drawn.end)
    order, now = np.argsort(times, axis=0, kind="stable"), zero
    y = np.array([zero + it for it in (*drawn.states.values(), 0)])

    def at(t, y):
        return names | dict(zip(drawn.states, y, strict=False), t=t)

    for which, until in zip(order, np.take_along_axis(times, order, axis=0), strict=True):
        h, middle = (until - now) / steps, (until + now) / 2
        names["pulse"] = lambda a, b, middle=middle: (a <= middle) & (middle < b)
        for t in now + h * np.arange(steps)[:, None]:
            k1 = np.array(eval(rates, at(t, y)))
            k2 = np.array(eval(rates, at(t + h / 2, y + h / 2 * k1)))
            k3 = np.array(eval(rates, at(t + h / 2, y + h / 2 * k2)))
            y = y + h / 6 * (k1 + 2 * k2 + 2 * k3 + np.array(eval(rates, at(t + h, y + h * k3))))
        before, now = at(until, y.copy()), until
        for number, (_, jump) in enumerate(drawn.events):
            for state, value in jump.items():
                y[list(drawn.states).index(state), which == number] = eval(value, before)[which == number]
    return y[-1] + eval(drawn.price, names)


def best_plan(drawn, samples=12000, kept=12, tries=40):
    """The best of many random plans; the best few that lie apart are refined in ever smaller boxes."""
    random, (low, high) = np.random.default_rng(0), np.array(list(drawn.controls.values()), dtype=float).T

    def priced(shares, steps=_ROUGH):
        with np.errstate(all="ignore"):
            found = costs(drawn, low + shares.reshape(-1, len(low)) * (high - low), steps)
        return np.where(found >= 0, found, np.inf).reshape(shares.shape[:-1])

    shares, leaders = np.clip(random.uniform(-0.03, 1.03, (samples, len(low))), 0, 1), []
    for row in shares[np.argsort(priced(shares))]:
        if len(leaders) < kept and all(np.abs(row - other).max() > 0.08 for other in leaders):
            leaders.append(row)
    leaders = np.array(leaders)
    for width in 0.08 * 0.7 ** np.arange(14):
        moves = random.uniform(-width, width, (kept, tries, len(low))) * (np.arange(tries) > 0)[:, None]
        tried = np.clip(leaders[: len(moves), None] + moves[: len(leaders)], 0, 1)
        leaders = tried[np.arange(len(tried)), priced(tried).argmin(axis=1)]
    fine = priced(leaders, _FINE)
    return fine.min(), dict(zip(drawn.controls, low + leaders[fine.argmin()] * (high - low), strict=True))
