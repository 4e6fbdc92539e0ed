"""claims.csv: each testable claim of the paper, where it is made, and the verdict on it."""

from collections.abc import Iterator

import pandas as pd

from ompsr._pipeline.config.catalog import KNOWN
from ompsr._pipeline.experiments import spread
from ompsr._pipeline.experiments.flops import table_flops
from ompsr._pipeline.experiments.tables import paper_runs
from ompsr._pipeline.paper import operation_counts, recovery, same_results, speed
from ompsr._pipeline.paper.judging import UNTESTED, Judgement
from ompsr._pipeline.paper.theorems import STATEMENTS

SAME_ATOMS = "OMP-SR selects the atoms that OMP selects", "BSR selects the atoms that gOMP selects"
FASTER = "OMP-SR is faster than OMP", "BSR is faster than gOMP"
_OUR_QUESTION = ""

# Where the claim is made, the claim, and the verdict on it.
Row = tuple[str, str, Judgement]


def claims(
    runs: pd.DataFrame,
    stopped: pd.DataFrame,
    theorems: pd.DataFrame | None,
    findings: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """List the four main claims, then the others in the paper's order, then our own questions."""
    rows = [
        *_main_claims(runs, stopped),
        *_on_the_algorithms(runs, findings),
        *_on_the_theory(theorems),
        *_on_exact_recovery(runs),
        *_on_figure_2(runs, stopped),
        *_on_noise(runs, stopped),
        *_our_questions(runs, stopped),
    ]
    return pd.DataFrame(
        [(claim, *judgement, where) for where, claim, judgement in rows],
        columns=["claim", *Judgement._fields, "where"],
    )


def _main_claims(runs: pd.DataFrame, stopped: pd.DataFrame) -> Iterator[Row]:
    runs = paper_runs(runs)
    timed_in = "Abstract; Section 4.1; Tables 3 to 5"
    yield "Sections 1, 2.1 and 3.1", SAME_ATOMS[0], same_results.same_atoms(runs, "omp-sr", "omp")
    yield "Section 2.3", SAME_ATOMS[1], same_results.same_atoms(runs, "bsr", "gomp")
    yield timed_in, FASTER[0], speed.faster(runs, stopped, "omp-sr", "omp")
    yield timed_in, FASTER[1], speed.faster(runs, stopped, "bsr", "gomp")


def _on_the_algorithms(runs: pd.DataFrame, findings: pd.DataFrame | None) -> Iterator[Row]:
    flops = table_flops(runs)
    yield (
        "Abstract; Section 1",
        "OMP-SR takes fewer flops than OMP with least squares afresh",
        operation_counts.fewer_than_omp(flops),
    )
    yield (
        "Section 2.1; Algorithm 1",
        "Algorithm 1, as it is printed, is OMP",
        same_results.algorithm_1_as_printed(findings),
    )
    yield (
        "Sections 2.1, 2.3 and 3.1",
        "OMP-SR and BSR give the residual and the result of OMP and gOMP",
        same_results.same_errors(paper_runs(runs).query("noise == 0")),
    )
    yield (
        "Section 2.2; Tables 1 and 2",
        "OMP-SR takes fewer flops than QR-based OMP, by Tables 1 and 2",
        operation_counts.fewer_flops("QR", flops.paper_qr / flops.paper_sr),
    )
    yield (
        "Section 2.2",
        "OMP-SR takes fewer flops than QR-based OMP, counting all work",
        operation_counts.fewer_flops("QR", flops.full_qr / flops.full_sr),
    )
    yield (
        "Section 2.2",
        "By Tables 1 and 2, OMP-SR saves N + 2 flops or more while t(2N − 1) < (d − t)(4N − 1)",
        operation_counts.margin_over_qr(flops),
    )


def _on_the_theory(theorems: pd.DataFrame | None) -> Iterator[Row]:
    for where, statement in STATEMENTS.items():
        if theorems is None:
            yield where, statement, UNTESTED
        else:
            yield where, statement, recovery.theorem(theorems[theorems.statement == statement])


def _on_exact_recovery(runs: pd.DataFrame) -> Iterator[Row]:
    noiseless = runs[runs.noise == 0]
    tables = paper_runs(noiseless)
    yield (
        "Section 4.1",
        "The methods recover both images and signals on graphs",
        recovery.recovers_both_kinds(tables),
    )
    yield (
        "Section 4.1",
        "Whatever OMP recovers in k iterations, BSR does too",
        recovery.blocks_lose_nothing(noiseless[noiseless.experiment != "scaling"]),
    )
    yield (
        "Section 4.1",
        "What OMP cannot recover in k iterations, BSR recovers in fewer than k",
        recovery.blocks_recover_what_omp_cannot(spread.pooled(noiseless)),
    )
    yield (
        "Section 4.1",
        "What OMP cannot recover in k iterations, BSR recovers in less time than those take",
        speed.bsr_sooner_than_k_iterations(tables),
    )
    yield (
        "Section 4.1",
        "The block size is one of 2, 3, 4 and 8",
        recovery.block_sizes_as_stated(tables),
    )
    yield (
        "Section 4.1; Tables 3 to 5",
        "Blocks cut the iterations",
        recovery.blocks_cut_iterations(paper_runs(runs)),
    )


def _on_figure_2(runs: pd.DataFrame, stopped: pd.DataFrame) -> Iterator[Row]:
    where = "Section 4.1; Figure 2"
    trials = runs[(runs.experiment == "scaling") & (runs.stop == "all-found")]
    trials = trials[trials.dataset.isin(KNOWN)]
    timed = trials[trials.trial == 0]
    yield where, "The time grows with k", speed.time_grows_with_k(timed)
    yield where, "The iterations grow with k", recovery.iterations_grow_with_k(trials)
    yield where, "Blocks cut the iterations at each k", recovery.blocks_cut_iterations(timed)
    yield (
        "Figure 2",
        "OMP-SR and BSR take as many iterations as OMP and gOMP",
        same_results.same_iterations(timed),
    )
    yield (
        "Section 2.1; Figure 2",
        "OMP-SR gains more over OMP as k grows",
        speed.gain_grows_with_k(timed, stopped),
    )
    yield where, "BSR is faster than gOMP at each k", speed.faster(timed, stopped, "bsr", "gomp")
    yield (
        where,
        "BSR gains less over gOMP than OMP-SR does over OMP",
        speed.blocks_gain_less(timed, stopped),
    )


def _on_noise(runs: pd.DataFrame, stopped: pd.DataFrame) -> Iterator[Row]:
    noisy = runs[runs.noise > 0]
    table = paper_runs(noisy)
    yield (
        "Abstract; Table 5",
        "Under noise, OMP-SR and BSR have the error of OMP and gOMP",
        same_results.same_errors(table),
    )
    yield (
        "Abstract; Table 5",
        "Under noise, OMP-SR and BSR are faster than OMP and gOMP",
        speed.both_faster(table, stopped),
    )
    yield (
        "Section 4.2; Table 5",
        "At each noise level, BSR finds all true atoms in fewer iterations than OMP",
        recovery.blocks_find_all_under_noise(spread.pooled(noisy)),
    )
    yield (
        "Section 4.2; Table 5",
        "At each noise level, BSR finds all true atoms in less time than OMP",
        speed.bsr_sooner_under_noise(table),
    )


def _our_questions(runs: pd.DataFrame, stopped: pd.DataFrame) -> Iterator[Row]:
    runs = paper_runs(runs)
    yield (
        _OUR_QUESTION,
        "OMP-SR is faster than QR-based OMP",
        speed.faster(runs, stopped, "omp-sr", "omp-qr"),
    )
    yield (
        _OUR_QUESTION,
        "The paper's experiments meet the conditions of its theorems",
        recovery.conditions_are_met(runs[runs.noise == 0]),
    )
