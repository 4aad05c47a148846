"""The five papers against reference optima, on which fine-mesh collocation and RK4 with a discrete adjoint agree."""

import json
from pathlib import Path

import pytest
from support import TESTS, at, cost_by_scipy, run, strict_json

from collocate_dengue import check, list_problems, solve

ROWS = json.loads((TESTS / "reference.json").read_text())
PAPERS = [problem["name"] for problem in list_problems() if problem["kind"] == "paper"]
TWO_OPTIMA = {"B0": 1000, "B1": 400}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['problem']}-{row['scenario']}-{row['set']}")
def test_reference_optimum(row):
    solution = solve(row["problem"], row["scenario"], row["set"])
    assert solution.status == "optimal", solution.reason
    assert solution.objective == pytest.approx(row["objective"], rel=2e-6)
    for name, levels in row["controls"].items():
        assert at(solution, name, row["t"]) == pytest.approx(levels, abs=3e-3)


@pytest.mark.parametrize(("weight", "best", "other"), [(480, 1745.550, 1747.602), (520, 1747.730, 1748.104)])
def test_the_better_of_two_optima_is_found_and_the_other_reported(weight, best, other):
    solution = solve("pongsumpun", "policy2-case2", {**TWO_OPTIMA, "B2": weight})
    assert solution.objective == pytest.approx(best, abs=2e-3)
    assert solution.summary["other_optima"] == pytest.approx([other], abs=2e-3)


def test_more_starts_find_no_worse():
    solution = solve("pongsumpun", "policy2-case2", {**TWO_OPTIMA, "B2": 480}, starts=8)
    assert solution.objective == pytest.approx(1745.550, abs=2e-3)


@pytest.mark.parametrize("paper", PAPERS)
def test_the_table_gives_the_objective_back(paper):
    solution = solve(paper)
    table = solution.table
    controls = {name: table[name].to_numpy() for name in solution.shapes}
    assert cost_by_scipy(paper, table["t"].to_numpy(), controls) == pytest.approx(solution.objective, rel=1e-5)


@pytest.mark.parametrize("paper", PAPERS)
def test_a_bundled_file_has_no_fault_or_warning(paper):
    assert check(paper) == []


def test_twenty_real_years():
    solution = solve("raza", set={"T": 1040})
    assert solution.status == "optimal", solution.reason
    table = solution.table
    controls = {name: table[name].to_numpy() for name in solution.shapes}
    # The cheapest plan known, which SciPy's integrator prices at this.
    assert solution.objective < 5.12371e8
    assert cost_by_scipy("raza", table["t"].to_numpy(), controls, set={"T": 1040}) < 5.1238e8


def test_the_main_job():
    done = run("solve", timeout=300)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count(" optimal ") >= len(PAPERS) == 5
    for paper in PAPERS:
        (folder,) = Path("results/runs", paper).iterdir()
        summary = strict_json((folder / "summary.json").read_text(encoding="utf-8"))
        assert summary["status"] == "optimal"
        assert all(it["value"] <= it["limit"] for it in summary["verification"].values())
        assert summary["outputs"][summary["burden"]] < summary["no_control"]["outputs"][summary["burden"]]
        assert (folder / "figure.png").read_bytes().startswith(b"\x89PNG")
        assert (folder / "trajectory.csv").read_text().startswith("t,")
