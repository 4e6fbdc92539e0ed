# The accuracy columns of Tables 3 to 5 at full size, from `fast` alone.
results_dir: results-accuracy
experiments: [tables, noise]
methods: [fast]
