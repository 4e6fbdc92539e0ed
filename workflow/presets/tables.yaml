# Tables 3 to 5 at full size, Figure 1 and the report, from `fast` alone: `make tables`.
# It fills the same folder as a full run, which then reuses its solves.
experiments: [tables, noise, reconstructions]
methods: [fast]
