"""Random dengue problems as planners state them: seasons, prices, caps, budgets and weekly decisions."""

import numpy as np

from collocate_dengue import loads, simulate

COSTS = ("squared", "linear", "mixed", "budget", "cap", "linear-cap", "peak", "weekly")

_FAMILIES = {
    "aquatic": """
[states]
S = "N - I0"
E = 0
I = "I0"
A = "k*N/2"
Sv = "m*N"
Ev = 0
Iv = "I0"
[definitions]
new = "(1 - u)*b*season*S*Iv/N"
bitten = "(1 - u)*b*season*Sv*I/N"
[dynamics]
S = "mu*(N - S) - new"
E = "new - (nu + mu)*E"
I = "nu*E - (gamma + mu)*I"
A = "phi*(1 - A/(k*N))*(Sv + Ev + Iv) - 0.33*A"
Sv = "m*mv/k*A - bitten - (mv + c*v)*Sv"
Ev = "bitten - (eta + mv + c*v)*Ev"
Iv = "eta*Ev - (mv + c*v)*Iv"
""",
    "waning": """
[states]
S = "N - I0"
I = "I0"
R = 0
W = "I0"
[definitions]
new = "(1 - u)*b*season*S*W/N"
[dynamics]
S = "mu*(N - S) - new + omega*R"
I = "new - (gamma + mu)*I"
R = "gamma*I - (mu + omega)*R"
W = "(1 - u)*b*season*(m*N - W)*I/N - (mv + c*v)*W"
""",
    "two-strains": """
[states]
S = "N - 2*I0"
I1 = "I0"
I2 = "I0"
R1 = 0
R2 = 0
J1 = 0
J2 = 0
V1 = "I0"
V2 = "I0"
[definitions]
f1 = "(1 - u)*b*season*V1/N"
f2 = "0.9*(1 - u)*b*season*V2/N"
I = "I1 + I2 + J1 + J2"
new = "(f1 + f2)*S + 1.3*(f2*R1 + f1*R2)"
[dynamics]
S = "mu*(N - S) - (f1 + f2)*S"
I1 = "f1*S - (gamma + mu)*I1"
I2 = "f2*S - (gamma + mu)*I2"
R1 = "gamma*I1 - 1.3*f2*R1 - mu*R1"
R2 = "gamma*I2 - 1.3*f1*R2 - mu*R2"
J1 = "1.3*f1*R2 - (gamma + mu)*J1"
J2 = "1.3*f2*R1 - (gamma + mu)*J2"
V1 = "b*season*(m*N - V1 - V2)*(I1 + J1)/N - (mv + c*v)*V1"
V2 = "b*season*(m*N - V1 - V2)*(I2 + J2)/N - (mv + c*v)*V2"
""",
    "vaccine": """
[states]
S = "N - I0"
P = 0
E = 0
I = "I0"
W = "I0"
[definitions]
force = "(1 - u)*b*season*W/N"
new = "force*(S + 0.3*P)"
[dynamics]
S = "mu*(N - S) - force*S - c/20*v*S + omega*P"
P = "c/20*v*S - 0.3*force*P - (mu + omega)*P"
E = "new - (nu + mu)*E"
I = "nu*E - (gamma + mu)*I"
W = "b*season*(m*N - W)*I/N - mv*W"
""",
    "imports": """
[states]
S = "N - I0"
E = 0
I = "I0"
[definitions]
new = "(1 - u)*b*sqrt(m*gamma/mv)*season*S*I/N + I0/100*S/N"
[dynamics]
S = "mu*(N - S) - new"
E = "new - (nu + mu)*E"
I = "nu*E - (gamma + mu + c/3*v)*I"
""",
}
FAMILIES = tuple(_FAMILIES)


def kind_of_draw(seed):
    """Any 40 seeds in a row hold each family with each kind of cost."""
    return FAMILIES[seed % len(FAMILIES)], COSTS[seed % len(COSTS)]


def draw(seed):
    """The text of a problem file. Prices and caps are set from two simulations, so that they matter and can be met."""
    random, (family, cost) = np.random.default_rng(seed), kind_of_draw(seed)

    def between(low, high):
        return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.4g}")

    size, end, most = between(1e4, 5e6), random.choice([120, 180, 365, 730]), round(random.uniform(0.4, 0.9), 2)
    rates = {"gamma": between(0.1, 0.25), "mv": between(0.05, 0.1), "m": between(1, 2.5)}
    # The hosts' and mosquitoes' cycle multiplies infections by this, at the mean of the seasons.
    rates["b"] = round(np.sqrt(between(1.8, 6) * rates["gamma"] * rates["mv"] / rates["m"]), 4)
    rates |= {"N": size, "I0": max(round(size * between(1e-5, 1e-3)), 1), "mu": 3.914e-5, "nu": between(0.14, 0.25)}
    rates |= {"eta": between(0.08, 0.13), "phi": between(4, 8), "k": between(0.9, 2), "c": between(0.15, 0.35)}
    rates |= {"omega": between(1 / 720, 1 / 90), "a": random.choice([0, between(0.2, 0.8)]), "phase": between(1, 365)}
    every = ", every = 7" * (cost == "weekly")
    model = "\n".join([f"[time]\nend = {end}\n[parameters]", *(f"{name} = {value}" for name, value in rates.items())])
    model += f"\n[controls]\nu = {{ min = 0, max = {most}{every} }}\nv = {{ min = 0, max = 1{every} }}"
    model += _FAMILIES[family].replace("[dynamics]", 'season = "1 + a*cos(2*pi*(t - phase)/365)"\n[dynamics]')
    probe = loads(model + '[outputs]\ntop = "peak(I)"\nburden = "integral(I)"')
    idle, busy = simulate(probe).outputs, simulate(probe, set={"u": most, "v": 1}).outputs
    first, second = (float(f"{idle['burden'] / end * between(0.05, 5):.3g}") for _ in range(2))
    squared, linear = f"{first}*u^2 + {second}*v^2", f"{first}*u + {second}*v"
    cap = f'beds = "I <= {max(idle["top"] * between(0.15, 0.7), 1.3 * busy["top"]):.3g}"'
    objective, constraint = {
        "squared": (f"integral(I + {squared})", ""),
        "linear": (f"integral(I + {linear})", ""),
        "mixed": (f"integral(I + {first}*u^2 + {second}*v)", ""),
        "budget": ("integral(new)", f'money = "integral(u + v) <= {end * between(0.05, 0.4):.3g}"'),
        "cap": (f"integral(I + {squared})", cap),
        "linear-cap": (f"integral({linear})", cap),
        "peak": (f"peak(I) + integral({squared})/{end}", ""),
        "weekly": (f"integral(I + {linear})", ""),
    }[cost]
    return f'{model}[objective]\nminimize = "{objective}"\n[constraints]\n{constraint}\n'
