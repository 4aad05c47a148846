"""Random SIR, SEIR and vector-host problems, over wide ranges of size, rates and weights."""

import numpy as np

FAMILIES = ("sir", "seir", "vector-host")

_EQUATIONS = {
    "sir": """
[states]
S = "N - I0"
I = "I0"
R = 0
[dynamics]
S = "mu*(N - S) - (1 - u)*beta*S*I/N - k*v*S"
I = "(1 - u)*beta*S*I/N - (gamma + mu)*I"
R = "gamma*I + k*v*S - mu*R"
""",
    "seir": """
[states]
S = "N - I0"
E = 0
I = "I0"
R = 0
[dynamics]
S = "mu*(N - S) - (1 - u)*beta*S*I/N"
E = "(1 - u)*beta*S*I/N - (sigma + mu)*E"
I = "sigma*E - (gamma + mu + k*v)*I"
R = "(gamma + k*v)*I - mu*R"
""",
    "vector-host": """
[states]
S = "N - I0"
I = "I0"
S_v = "m*N/2"
I_v = 0
[definitions]
bite = "(1 - u)*sqrt(beta*mu_v/m)"
[dynamics]
S = "mu*(N - S) - bite*S*I_v/N"
I = "bite*S*I_v/N - (gamma + mu)*I"
S_v = "(mu_v + growth)*(S_v + I_v) - growth*(S_v + I_v)^2/(m*N) - bite*S_v*I/N - (mu_v + k*v)*S_v"
I_v = "bite*S_v*I/N - (mu_v + k*v)*I_v"
""",
}


def draw(seed):
    """The text of a problem file. The seed also picks the family."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    size, gamma = between(1, 1e9), between(0.02, 2)
    burden_weight = between(1e-3, 1e6)
    parameters = {
        "N": size,
        "I0": size * between(1e-6, 0.1),
        "gamma": gamma,
        "beta": gamma * between(0.7, 12),
        "mu": gamma * between(1e-5, 1e-2),
        "sigma": gamma * between(0.3, 10),
        "k": gamma * between(0.03, 2),
        "m": between(0.5, 20),
        "mu_v": gamma * between(0.2, 3),
        "growth": gamma * between(0.5, 100),
        "A": burden_weight,
        "B1": burden_weight * size * between(1e-6, 10),
        "B2": burden_weight * size * between(1e-6, 10),
    }
    floor = random.choice([0, 0.05])
    lines = [
        f"[time]\nend = {between(3, 60) / gamma}",
        "[parameters]",
        *(f"{name} = {value}" for name, value in parameters.items()),
        f"[controls]\nu = {{ min = {floor}, max = {random.uniform(0.3, 1)} }}\nv = {{ min = {floor}, max = 1 }}",
        '[objective]\nminimize = "integral(A*I + B1/2*u^2 + B2/2*v^2)"',
    ]
    return "\n".join(lines) + _EQUATIONS[FAMILIES[seed % len(FAMILIES)]]
