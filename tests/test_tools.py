import runpy
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_each_mutant_still_finds_its_one_place(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    mutants = runpy.run_path(ROOT / "tools/mutants.py")["mutants"]()
    counts = {m[:2]: (ROOT / "src" / m.file).read_text("utf-8").count(m.old) for m in mutants}
    assert {place: count for place, count in counts.items() if count != 1} == {}
