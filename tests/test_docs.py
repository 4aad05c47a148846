"""Every file, command and script that the pages show is run, page by page and in order."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT

from collocate_dengue.cli.app import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (file|append): (\S+) -->\n)?```(\w*)\n(.*?)```", re.DOTALL)
# .ci/run installs and tests; test_dask.py starts a cluster on free ports; whole benchmarks take minutes.
RUN_ELSEWHERE = re.compile(r"python -m pip |dask |.* --scheduler |python benchmarks/")


@pytest.mark.parametrize("page", [page for page in PAGES if "```" in page.read_text("utf-8")], ids=lambda it: it.name)
def test_the_examples_run(page, monkeypatch):
    shutil.copytree(ROOT / "docs/examples", "docs/examples")
    for mode, name, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name:
            with Path(name).open("w" if mode == "file" else "a", encoding="utf-8") as file:
                file.write(text)
        elif language == "python":
            exec(text, {})
        elif language != "mermaid":
            assert language == "sh", f"this block would not be run:\n{text}"
            for line in (line for line in text.splitlines() if not RUN_ELSEWHERE.match(line)):
                assert line.startswith("python -m collocate_dengue ")
                monkeypatch.setattr(sys, "argv", shlex.split(line)[2:])
                with pytest.raises(SystemExit) as ended:
                    main()
                assert not ended.value.code, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_readmes_scoreboard_is_the_reports():
    claims, readme = pd.read_csv(ROOT / "results/claims.csv"), PAGES[0].read_text(encoding="utf-8")
    counts = pd.crosstab(claims["problem"], claims["verdict"])[["reproduced", "partly", "contradicted", "untestable"]]
    for name, row in counts.iterrows():
        assert f"(results/{name}/README.md) | {' | '.join(map(str, row))} |" in readme


@pytest.mark.parametrize(
    ("arguments", "printed"),
    [
        ("reliability.py --draws 1 --jobs 1 --textbook", "1 of 1"),
        ("speed_worker.py opti pongsumpun policy1-case1", '"solved": true'),
    ],
)
def test_a_benchmark_in_small(arguments, printed):
    done = subprocess.run([sys.executable, *arguments.split()], cwd=ROOT / "benchmarks", capture_output=True, text=True)
    assert printed in done.stdout, done.stderr
