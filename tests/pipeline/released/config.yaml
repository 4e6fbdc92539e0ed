# Every key of format versions 1 to 6. Beside it are each version's runs, and its files' columns.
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
    snr_db: []
  - name: Coefficients
    path: inputs/c20.png
    sparsify: dct
    k: 1
    matrix_file: { path: inputs/mask.npz }
    noise_levels: []
    # Keys of version 2, from here on.
    matrix_acts_on: coefficients
    column: null
    resize: null
    snr_db: []
experiments: all
methods: all
snr_db: [20]
grid_methods: [fast]
export: [bus118_sparse]
own_methods:
  - { name: SP, path: examples/subspace_pursuit.py, function: subspace_pursuit }
  # Keys of version 3, from here on.
  - { name: HTP, path: examples/methods/htp.py, function: htp, params: { step: 0.5 } }
sweeps:
  - name: every key
    d: 40
    N: 20
    k: [3, 7]
    snr_db: 40
    matrix: coherent
    coefficients: positive
    told: noise
    block_sizes: [1, 2]
    variants: [ols, positive]
    trials: 6
    success_nmse: 0.1
  # The keys and values of version 6.
  - name: timed
    d: 40
    N: 20
    k: 3
    snr_db: 30
    coefficients: compressible
    told: [k, noise]
    variants: [oracle]
    trials: 2
    timed: true
# The key of version 4.
memory_gb: 8
# Keys of version 5, from here on.
fast_only: { datasets: [], noise: false }
imaging:
  - name: Photo
    path: inputs/c20.png
    basis: haar
    patch: 4
    ratio: [0.5]
    snr_db: [30]
    trials: 2
    atoms: 2
    block_size: 2
    timed: false # of version 6
