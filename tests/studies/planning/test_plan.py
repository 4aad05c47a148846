"""From counts to a brief, and the week after."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from planned import QUICK, RAIN, rain_counts
from pytest import approx
from support import edited, run, written

import collocate_dengue as cd
from collocate_dengue import transaction


@pytest.fixture(scope="module")
def first_week(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    rain_counts(30).to_csv(folder / "cases.csv", index=False)
    problem = written(RAIN, folder / "town.toml")
    cd.plan(
        problem,
        folder / "cases.csv",
        horizon=4,
        after=3,
        choose_on=3,
        judge_on=40,
        last=3,
        plot=False,
        jobs=1,
        out=folder / "out",
    )
    return folder


@pytest.fixture
def out(first_week):
    shutil.copytree(first_week, ".", dirs_exist_ok=True)
    return Path("out")


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


def contents_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def next_week(counts, **more):
    return cd.plan("town.toml", counts, **QUICK | {"out": "out", "last": None, **more})


def test_the_plan_and_its_worth_are_those_of_the_closed_form(out):
    """A week's cover averts 20*effect cases, of which half come back at the rate 1; the budget buys 2.5 weeks."""
    summary, schedule, table = summary_in(out), pd.read_csv(out / "schedule.csv"), pd.read_csv(out / "compare.csv")
    assert summary["status"] == "optimal" and schedule.from_date[0] == "2021-08-01"
    assert list(schedule.nets) == approx([0, 0.5, 1, 1, 0, 0, 0], abs=1e-4)
    left = 0.5 * (np.exp(-5) - np.exp(-6)) + np.exp(-3) - np.exp(-5)
    averted = 20 * pd.read_csv(out / "fit/draws.csv").effect[-40:] * (2.5 - (2.5 - left) / 2)
    row = table.set_index("strategy").loc["optimal"]
    expected = [averted.min(), averted.mean(), averted.max()]
    assert [row.averted_low, row.averted, row.averted_high] == approx(expected, rel=1e-4)
    assert list(summary["effects"]["no-control"]["averted"]["cases"].values()) == approx(expected, rel=1e-4)
    assert summary["effects"]["routine"]["chance_broken"]["budget"] == approx(1)


def test_the_first_page_gives_the_reasons_for_doubt(out):
    cautions, page = summary_in(out)["brief"]["cautions"], (out / "brief.html").read_text("utf-8")
    assert list(cautions) == ["no-better", "no-record", "assumed-benefit"]
    assert "nets every week" in cautions["no-better"] and "US$150 less" in cautions["no-better"]
    assert all(text in page.partition("</main>")[0] for text in cautions.values())
    assert "<b>" not in page and "Rain &lt;b&gt;Town" in page


def test_the_separate_commands_give_the_same_from_its_folder(out):
    ahead = cd.forecast(out / "fit", horizon=4).table
    assert list(pd.read_csv(out / "forecast.csv").value) == approx(list(ahead.value))
    scores = cd.backtest("town.toml", "cases.csv", last=3, horizon=4, jobs=1).table
    pd.testing.assert_frame_equal(pd.read_csv(out / "scores.csv"), scores)
    assert cd.simulate(out / "fit", controls=out).outputs["spending"] == approx(250, rel=1e-4)
    assert cd.load_solution(out).status == "optimal"


def test_later_weeks_carry_the_budget_over_and_say_what_changed(out):
    first, draws, counts = (out / "brief.html").read_bytes(), pd.read_csv(out / "fit/draws.csv"), rain_counts(34)
    counts.loc[28, "cases"] += 3
    found = next_week(counts[:32], controls=out).summary
    assert found["past"]["spent"]["budget"] == approx(50, rel=1e-4) and not found["refitted"]
    assert [(it["from_date"], it["to_date"]) for it in found["uses"]] == [("2021-08-29", "2021-09-12")]
    assert (out / "earlier/brief-2021-08-01.html").read_bytes() == first
    pd.testing.assert_frame_equal(pd.read_csv(out / "fit/draws.csv"), draws)
    assert pd.read_csv(out / "scores.csv").forecasts[0] == 4
    said = " ".join(found["brief"]["changes"])
    assert f"18 to 24 Jul from {counts.cases[28] - 3} to {counts.cases[28]}" in said
    assert "The last plan, to 28 August 2021: 15 to 28 Aug" in said
    # A table of these two weeks alone adds to what the folder remembers.
    done = written("from,to,nets\n2021-08-15,2021-08-29,0.4\n", "done.csv")
    found = next_week(counts, controls=done, set={"budget": 300}).summary
    assert found["past"]["spent"]["budget"] == approx(130, rel=1e-4) and found["refitted"]
    assert found["outputs"]["spending"] == approx(170, rel=1e-4)
    said = " ".join(found["brief"]["changes"])
    assert "Budget was 250, and is now 300" in said and "Done: 15 to 28 Aug (40% of homes)" in said
    found = next_week(rain_counts(35), set={"budget": 300}).summary
    assert found["past"]["spent"]["budget"] == approx(130, rel=1e-4) and "done-unknown" in found["brief"]["cautions"]
    assert len(list(out.rglob("brief*.html"))) == 4


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        (rain_counts(29), "stop at 2021-07-25"),
        (rain_counts(31).assign(cases="many"), "holds numbers"),
        (rain_counts(31).assign(place="Elsewhere"), "Elsewhere"),
    ],
)
def test_a_bad_table_leaves_the_last_plan_whole(out, counts, words):
    before = contents_of(out)
    with pytest.raises(cd.InputError, match=words):
        next_week(counts, controls=out, where={"place": "Elsewhere"} if "place" in counts else None)
    assert contents_of(out) == before


def test_a_save_that_is_killed_loses_nothing(out, monkeypatch):
    first, move = (out / "brief.html").read_bytes(), Path.replace

    def dying(source, target):
        if source != target and Path(target) == out / "fit/paths.csv":
            raise SystemExit
        return move(source, target)

    with monkeypatch.context() as patched, pytest.raises(SystemExit):
        patched.setattr(Path, "replace", dying)
        next_week(rain_counts(32), controls=out)
    assert not (out / "summary.json").exists()
    assert cd.forecast(out / "fit", horizon=1).summary["reference_date"] == "2021-08-14"
    transaction.settle(out)
    assert summary_in(out)["reference_date"] == "2021-08-14"
    assert (out / "earlier/brief-2021-08-01.html").read_bytes() == first


def test_rounds_at_events_are_carried_over_too():
    """The later a round, the fewer of its cases come back in time to count."""
    text = edited(
        RAIN.replace("- 20*effect*nets", "").replace("-20*effect*nets", "0").replace("20*effect*nets", "0"),
        ("every = 1,", 'at = "round", whole = true,'),
        (
            "[objective]",
            "[events.round]\nat = { from = 0, to = 52, every = 1 }\n"
            'jump = { put_off = "put_off + 20*effect*nets" }\n[objective]',
        ),
        ('minimize = "', 'minimize = "total(-20*effect*nets) + '),
    ).replace("integral(100*nets)", "total(100*nets)")
    written(text, "town.toml")
    assert list(next_week(rain_counts(30)).table.from_date) == ["2021-08-15", "2021-08-22"]
    found = next_week(rain_counts(33), controls="out").summary
    assert [it["from_date"] for it in found["uses"]] == ["2021-09-12"] and found["past"]["spent"] == {"budget": 100}
    assert not [it for it in found["warnings"] if "no row" in it]
    assert pd.read_csv("out/events.csv").nets.sum() == 1


def test_a_file_with_nothing_to_decide_gets_its_forecast():
    text = '[time]\nend = 9\n[parameters]\nc = 10\n[states]\nx = 1\n[dynamics]\nx = "0"\n'
    text += '[fit]\nobserve = "integral(c*x)"\nestimate = { c = [1, 99] }\nloss = "poisson"\nrefits = 40\nstarts = 1\n'
    written("t,n\n0,19\n1,22\n2,18\n3,21\n4,20\n", "n.csv")
    done = run("plan", written(text), "n.csv", "--horizon", 2, "--last", 0, "--no-plot", "--jobs", 1, "--out", "out")
    assert done.returncode == 0 and "nothing to plan" in done.stdout
    assert pd.read_csv("out/forecast.csv").value[11] == approx(20, abs=1)


@pytest.mark.parametrize(
    ("change", "arguments", "words"),
    [
        (('observe = "integral(new)"', ""), {}, "what the counts measure"),
        (("", ""), {"against": "rutine"}, "routine"),
        (("", ""), {"against": "optimal"}, "the plan itself"),
        (("", ""), {"scenario": "routine"}, "nothing to optimise"),
        (("", ""), {"judge_on": 5}, "at least 40"),
    ],
)
def test_what_is_refused(change, arguments, words):
    with pytest.raises(cd.InputError, match=words):
        cd.plan(written(edited(RAIN, change)), rain_counts(30), **arguments)


def test_what_comes_back_after_the_end_is_told():
    """The last 2.5 weeks are covered. Half of what they avert comes back, at the rate 1."""
    found = cd.plan(cd.loads(RAIN), rain_counts(30), **QUICK | {"after": 1, "judge_on": 40}).summary

    def still_to_come(weeks):
        return (0.5 * (np.exp(-2) - np.exp(-3)) + 1 - np.exp(-2)) * np.exp(-weeks) / 2

    share = (still_to_come(1) - still_to_come(3)) / (1.25 + still_to_come(1))
    assert found["comes_back"] == approx(share, rel=0.01)
    assert "about 10% of the benefit to be lost again in the 2 weeks after" in found["brief"]["cautions"]["comes-back"]
