"""Write the views of runs.csv: all as CSV, the main ones also as Markdown and LaTeX."""

from ompsr._pipeline import views
from ompsr._pipeline.flops import table_flops
from ompsr._pipeline.frames import read_csv, write_csv
from ompsr._pipeline.job import Job
from ompsr._pipeline.presentation import DISPLAYS
from ompsr._pipeline.typeset import latex, markdown


def run(job: Job) -> None:
    runs = read_csv(job.file("runs.csv"))
    noisy = {(name, level) for name, levels in job.spec.items() for level in levels}
    main = views.paper_rows(runs[runs.experiment.isin(views.MAIN)])
    tables = {
        "table_images": main[main.experiment == "images"],
        "table_graphs": main[main.experiment == "graphs"],
        "table_noise": main.loc[
            [key in noisy for key in zip(main.dataset, main.noise, strict=True)]
        ],
        "table_flops": table_flops(runs),
        "block_sizes": views.block_sizes(runs),
        "scaling": views.scaling(runs),
        "spread": views.spread(runs),
        "phase": views.phase(runs),
    }
    for name, table in tables.items():
        write_csv(table.drop(columns="experiment", errors="ignore"), job.file(f"{name}.csv"))
        if name in DISPLAYS:
            display = DISPLAYS[name](table)
            job.file(f"{name}.md").write_text(markdown(display), encoding="utf-8")
            job.file(f"{name}.tex").write_text(latex(display), encoding="utf-8")
