# Every step on small problems, in a folder of its own: `make quick`.
results_dir: results-quick
datasets: [mnist3, binary_tree, bus118_sparse, bus118_dense]
noise_dataset: mnist3
noise_levels: [10]
trials: { small: 10, scaling: 3 }
scaling: { mnist7: [0.75, 1] }
phase: { dimension: 100, steps: 5, trials: 5 }
benchmark_size: quick
