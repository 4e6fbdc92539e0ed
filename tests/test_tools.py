import runpy
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_each_mutant_still_finds_its_one_place():
    for file, old, _, _ in runpy.run_path(ROOT / "tools/mutants.py")["mutants"]():
        assert (ROOT / "src/ompsr/_solvers" / file).read_text("utf-8").count(old) == 1, (file, old)
