"""The tables, each a view of runs.csv."""

import pandas as pd

MAIN = ("images", "graphs", "noise")
TIMED = ("omp", "omp-sr", "gomp", "bsr", "fast")
PROBLEM = ["dataset", "source", "N", "d", "k", "noise"]
ACCURACY = ["iterations", "found", "nmse", "residual", "status"]


def column(prefix: str, method: str) -> str:
    return f"{prefix}_{method.replace('-', '_')}"


def family(block_size: int) -> str:
    return "omp" if block_size == 1 else "gomp"


def paper_rows(runs: pd.DataFrame) -> pd.DataFrame:
    """One row per problem, block size and stop, with the methods' times side by side."""
    keys = ["experiment", *PROBLEM, "matrix", "block_size", "stop"]
    rows = []
    for values, group in runs[runs.method.isin(TIMED)].groupby(keys, sort=False):
        stopped = group.status == "time-limit"
        first = group[~stopped].iloc[0]  # `fast` always finishes
        row = dict(zip(keys, values, strict=True)) | first[ACCURACY].to_dict()
        row |= {"method": family(first.block_size), "accuracy_from": first.method}
        row |= {column("seconds", r.method): r.seconds for r in group[~stopped].itertuples()}
        row |= {column("stopped", r.method): r.iterations for r in group[stopped].itertuples()}
        rows.append(row)
    columns = [*keys[:-2], "method", *keys[-2:], *ACCURACY, "accuracy_from"]
    columns += [column("seconds", m) for m in TIMED] + [column("stopped", m) for m in TIMED[:-1]]
    return pd.DataFrame(rows, columns=columns)


def block_sizes(runs: pd.DataFrame) -> pd.DataFrame:
    """Best is fewest iterations among the sizes that select every true atom."""
    wanted = (runs.method == "fast") & (runs.stop == "all-found")
    table = runs[wanted & runs.experiment.isin([*MAIN, "block_sizes"])].copy()
    table["chosen"] = (table.experiment != "block_sizes") & (table.block_size > 1)
    table["group"] = table.groupby(PROBLEM, sort=False).ngroup()
    counts = table.iterations.where(table.status == "ok")
    table["best"] = counts == counts.groupby(table.group).transform("min")
    table = table.sort_values(["group", "block_size"])
    return table[[*PROBLEM, "block_size", *ACCURACY, "seconds", "chosen", "best"]]


def scaling(runs: pd.DataFrame) -> pd.DataFrame:
    table = runs[(runs.experiment == "scaling") & (runs.stop == "all-found")]
    return table[[*PROBLEM[:-1], "method", "block_size", *ACCURACY, "seconds"]]


def trials(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs of `fast` on fresh draws, of which a table's own run is one."""
    fresh = (runs.method == "fast") & (runs.matrix != "authors")
    return runs[fresh & runs.experiment.isin([*MAIN, "spread"])]


def spread(runs: pd.DataFrame) -> pd.DataFrame:
    """Ranges are over the trials that reached the stop."""
    keys, rows = [*PROBLEM, "block_size", "stop"], []
    for values, group in trials(runs).groupby(keys, sort=False):
        reached = group[group.status == "ok"]
        row = dict(zip(keys, values, strict=True))
        row |= {"trials": len(group), "reached": len(reached)}
        row["recovery_rate"] = (group.found == group.k).mean()
        for name in ACCURACY[:-1]:
            row[f"{name}_median"] = reached[name].median()
            row[f"{name}_low"], row[f"{name}_high"] = reached[name].min(), reached[name].max()
        rows.append(row)
    return pd.DataFrame(rows)


def phase(runs: pd.DataFrame) -> pd.DataFrame:
    table = runs[runs.experiment == "phase"].assign(recovered=lambda t: t.found == t.k)
    groups = table.groupby(["block_size", "N", "d", "k"]).recovered
    return groups.agg(trials="size", recovery_rate="mean").reset_index()
