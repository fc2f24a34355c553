"""The examples of the manual, today's or a release's, run with the current code."""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from tests.conftest import session

ROOT = Path(__file__).parents[1]


def shell(script, folder, **variables):
    """Run a script with this environment's programs first on the path, and return what it printed."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"} | variables
    done = subprocess.run(["bash", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def python(program, folder, **variables):
    return shell(f"python - <<'END_OF_PROGRAM'\n{program}\nEND_OF_PROGRAM", folder, **variables)


class Manual(NamedTuple):
    pages: dict[str, str]
    """The text of each page, by its name without the extension."""

    @classmethod
    def read(cls, checkout):
        return cls(
            {page.stem: page.read_text("utf-8") for page in (checkout / "README.md", *checkout.glob("docs/*.md"))}
        )

    def blocks(self, page, language):
        found = re.findall(rf"```{language}\n(.*?)```", self.pages[page], re.DOTALL)
        assert found, f"{page} has no {language} example"
        return found

    @property
    def tutorial(self):
        """The arguments of `run_tutorial`."""
        own_data = "own-data" if "own-data" in self.pages else "tutorial"
        steps, what_ifs = ("".join(self.blocks(page, "sh")) for page in (own_data, "what-if"))
        return {"steps": steps, "what_ifs": what_ifs, "program": self.blocks("commands", "python")[0]}

    @property
    def after_demo(self):
        """The examples of `run_after_demo`, by page and language."""
        start = "quick-start" if "quick-start" in self.pages else "README"
        examples = {
            "start.sh": next(script for script in self.blocks(start, "sh") if script.startswith("corridor-db route")),
            "start.python": self.blocks(start, "python")[0],
            "start.sql": self.blocks(start, "sql")[0],
            "sql.sql": self.blocks("sql", "sql"),
            "clients.sh": self.blocks("clients", "sh")[0],
        }
        if "sites" in self.pages:
            for name in "terrain.sql", "terrain.sh", "terrain.python", "alignments.sh", "sites.sh", "sites.python":
                examples[name] = self.blocks(*name.split("."))[0]
        return examples


def run_tutorial(folder, *, steps, what_ifs, program):
    """Return what the steps printed."""
    printed = shell(f"exec 2>&1\n{steps}", folder)
    assert printed.count("Proven optimal") >= 2
    shell(what_ifs, folder)
    for name in "map.png", "corridor.gpkg", "costs/rail_cost.tif", "compare.png", "zone.tif", "use.png", "report.html":
        assert (folder / name).stat().st_size > 1000
    assert python(program, folder)
    return printed


def run_after_demo(folder, url, examples):
    has_designs = "terrain.sql" in examples
    shell("corridor-db migrate; corridor-db demo" + (" --graded" if has_designs else ""), folder, CORRIDOR_DB_URL=url)
    with session(url) as ask:
        assert [row.proven_optimal for row in ask(examples["start.sql"])] == [True] * 3
        assert all(map(ask, examples["sql.sql"]))
        if has_designs:
            assert all(map(ask, examples["terrain.sql"].splitlines()))
    shell(examples["clients.sh"], folder, CORRIDOR_DB_URL=url)
    assert "Proven optimal" in shell(examples["start.sh"], folder)
    assert python(examples["start.python"], folder)
    if has_designs:
        claim = "Not proven optimal" if "--quick" in examples["terrain.sh"] else "Proven optimal"
        assert claim in shell(examples["terrain.sh"], folder)
        assert python(examples["terrain.python"], folder)
        aligned, priced = re.findall(r"Total.*", shell(examples["alignments.sh"], folder))
        assert aligned == priced
        assert "It is proven optimal" in shell(examples["sites.sh"], folder)
        assert python(examples["sites.python"], folder)
