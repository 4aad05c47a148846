"""The reproduction number does not depend on who starts ill, and says whether anyone starts immune."""

import re

import numpy as np
import pytest
from support import STARTER, edited, run, written

from collocate_dengue import analyze


def analysed(states, dynamics, new, parameters="", infected=None, **set):
    """Each part is a line of entries, separated by semicolons."""
    sections = {
        "parameters": f"N = 1000; beta = 0.5; gamma = 0.25; {parameters}",
        "states": states,
        "dynamics": dynamics,
    }
    text = "".join(f"[{name}]\n{entries.replace('; ', chr(10))}\n" for name, entries in sections.items())
    text += f"[reproduction]\ninfected = {infected or list(new)}\n[reproduction.new_infections]\n"
    text += "".join(f'{name} = "{rate}"\n' for name, rate in new.items())
    return analyze(written(f"[time]\nend = 50\n{text}"), set=set).summary


def numbers(summary):
    return [summary[kind] and summary[kind]["reproduction_number"] for kind in ("basic", "effective")]


SI = 'S = "-beta*S*I/N"; I = "beta*S*I/N - gamma*I"'
NEW = {"I": "beta*S*I/N"}


@pytest.mark.parametrize("ill", [1, 100, 400])
def test_the_recovered_are_left_out(ill):
    summary = analysed(f'S = "N - I"; I = {ill}', SI, NEW)
    assert (summary["reproduction_number"], *numbers(summary)) == (pytest.approx(2), pytest.approx(2), None)
    assert summary["basic"]["states"] == pytest.approx({"S": 1000, "I": 0})
    assert summary["sensitivities"]["N"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("recovered", "equation"), [("; R = 300", '; R = "gamma*I"'), ("", "")])
def test_people_who_start_immune(recovered, equation):
    summary = analysed(f"S = 600; I = 100{recovered}", SI + equation, NEW)
    assert numbers(summary) == pytest.approx([2, 1.4])
    assert [summary[kind]["states"]["S"] for kind in ("basic", "effective")] == pytest.approx([1000, 700])


def test_both_numbers_are_printed_with_their_states():
    done = run("analyze", written(edited(STARTER, ("R = 0", "R = 3e5"), ('"N - I"', '"N - I - R"'))), "--no-plot")
    assert "basic reproduction number: 2 (with u = 0)\n  taken at S = 1e+06, I = 0, R = 0" in done.stdout
    assert re.search(r"effective .*: 1.4 .*\n  taken at S = 700000, I = 0, R = 300000", done.stdout)


def test_immunity_that_births_wash_out():
    dynamics = 'S = "mu*(N - S) - beta*S*I/N"; I = "beta*S*I/N - (gamma + mu)*I"; R = "gamma*I - mu*R"'
    assert numbers(analysed("S = 400; I = 100; R = 500", dynamics, NEW, "mu = 0.15")) == pytest.approx([1.25, 0.625])


def test_hosts_and_mosquitoes_each_go_back_to_their_own():
    dynamics = (
        'S = "-beta*S*W/N"; E = "beta*S*W/N - E/5"; I = "0.2*E - gamma*I"; '
        'V = "0.1*W - beta*V*I/N"; W = "beta*V*I/N - 0.1*W"'
    )
    new = {"E": "beta*S*W/N", "W": "beta*V*I/N"}
    summary = analysed("S = 700; E = 200; I = 100; V = 1500; W = 500", dynamics, new, infected=["E", "I", "W"])
    assert numbers(summary) == [pytest.approx(np.sqrt(0.5 / 0.1 * 0.5 * 2 / 0.25)), None]


def test_what_the_infected_shed_is_not_people():
    dynamics = 'S = "-beta*S*B/N"; I = "beta*S*B/N - gamma*I"; B = "k*I - 0.1*B"'
    summary = analysed("S = 900; I = 100; B = 5000", dynamics, {"I": "beta*S*B/N"}, "k = 0.1", ["I", "B"])
    assert numbers(summary) == [pytest.approx(2), None]


def test_a_second_infection_goes_back_to_the_first_recovery_and_then_to_the_start():
    dynamics = (
        'S = "-beta*S*(I + J)/N"; I = "beta*S*(I + J)/N - gamma*I"; R = "gamma*I - beta/2*R*(I + J)/N"; '
        'J = "beta/2*R*(I + J)/N - gamma*J"'
    )
    summary = analysed(
        "S = 500; I = 100; R = 300; J = 100", dynamics, {"I": "beta*S*(I + J)/N", "J": "beta/2*R*(I + J)/N"}
    )
    assert numbers(summary) == pytest.approx([2, 2 * 0.6 + 0.4])


@pytest.mark.parametrize(("recovered", "equation"), [("; R = 0", '; R = "gamma*I"'), ("", "")])
@pytest.mark.parametrize(("beta", "stability"), [(0.2, "stable"), (0.25, "neutral"), (0.3, "unstable")])
def test_a_conserved_total_does_not_decide_stability(recovered, equation, beta, stability):
    summary = analysed(f"S = 900; I = 100{recovered}", SI + equation, NEW, beta=beta)
    assert summary["equilibria"][0]["stability"] == stability


def test_a_control_that_rests_at_one_has_its_threshold_below_that():
    text = edited(STARTER, ("min = 0, max = 0.6", "min = 0.1, max = 1, off = 1"), ("(1 - u)*", "u*"), ("0.4,", "0.8,"))
    summary = analyze(written(text)).summary
    assert (summary["reproduction_number"], summary["thresholds"]["u"]) == pytest.approx((4, 0.25))
