# Every key of format version 1. Beside it are that version's runs, and its files' columns.
data: bundled
mirror: null
results_dir: stored
seed: 3
datasets: [bus118_sparse]
noise_dataset: bus118_sparse
noise_levels: [0.5]
oracle_cap: 2
block_sizes: [2, 3]
skip_grid: [Table]
time_limit: 100
method_time_limits: { omp-sr: off }
trials: { small: 3, large: 2, huge: 1 }
scaling: { phantom: [], mnist7: [] }
phase: { dimension: 40, steps: 2, trials: 2, block_sizes: [1, 2] }
benchmark_size: quick
own_data:
  - name: Table
    path: inputs/pd_wavelengths.csv
    decimal: point
    header: yes
    index: yes
    variable: null
    sparsify: threshold
    k: null
    threshold: 2.5
    measurements: 30
    ratio: null
    matrix: bernoulli
    block_size: 2
    noise_levels: []
  - name: Coefficients
    path: inputs/c20.png
    sparsify: dct
    k: 1
    matrix_file: { path: inputs/mask.npz }
    noise_levels: []
