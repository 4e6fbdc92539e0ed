# Tables 3 to 5 at full size, Figure 1 and the report: `make tables`. The paper's methods are timed
# where they take seconds, and `fast` supplies the counts and errors of the rest.
# It fills the same folder as a full run, which then reuses its solves.
experiments: [tables, noise, reconstructions, findings, theorems]
fast_only: { datasets: [ct, trees, letters], noise: true }
