import pandas as pd

from ompsr._pipeline.render.csv_files import read_csv, write_csv


def test_names_survive_csv(tmp_path):
    names = ["NA", "007", "=SUM(A1)", "'=x", "-5 dB", 'a,"b"', "nan"]
    write_csv(pd.DataFrame({"dataset": names}), tmp_path / "t.csv")
    assert list(read_csv(tmp_path / "t.csv").dataset) == names
