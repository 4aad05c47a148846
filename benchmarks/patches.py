"""A chain of vector-host patches, each with six states and its own control."""

_PATCH = {
    "states": 'S{i} = "N - I{i}"\nE{i} = 0\nI{i} = {infected}\nR{i} = 0\nV{i} = "m*N"\nW{i} = {vectors}',
    "controls": "u{i} = {{ min = 0, max = 0.9 }}",
    "definitions": (
        'bites{i} = "(1 - u{i})*b*S{i}*((1 - 2*c)*W{i} + c*W{before} + c*W{after})/N"\n'
        'meals{i} = "(1 - u{i})*b*V{i}*I{i}/N"'
    ),
    "dynamics": (
        'S{i} = "mu*(N - S{i}) - bites{i}"\nE{i} = "bites{i} - (sigma + mu)*E{i}"\n'
        'I{i} = "sigma*E{i} - (gamma + mu)*I{i}"\nR{i} = "gamma*I{i} - mu*R{i}"\n'
        'V{i} = "mu_v*(m*N - V{i}) - meals{i}"\nW{i} = "meals{i} - mu_v*W{i}"'
    ),
}
_SHARED = """
[time]
end = 30
unit = "week"
[parameters]
N = 1e5
m = 2
b = 0.9
c = 0.05
mu = 3e-4
mu_v = 0.5
sigma = 1.2
gamma = 1
B = 2000
"""


def chain(patches):
    """The text of a problem file. Each patch starts with a different outbreak."""
    places = [
        {
            "i": i,
            "before": max(i - 1, 0),
            "after": min(i + 1, patches - 1),
            "infected": 200 / (1 + i % 7),
            "vectors": 400 / (1 + i % 5),
        }
        for i in range(patches)
    ]
    sections = [f"[{name}]\n" + "\n".join(text.format(**place) for place in places) for name, text in _PATCH.items()]
    cost = " + ".join(f"I{i} + B/2*u{i}^2" for i in range(patches))
    return "\n".join([_SHARED, *sections, f'[objective]\nminimize = "integral({cost})"\n'])
