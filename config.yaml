# Every setting of the experiments; docs/config.md has the details.
# After an edit, `snakemake --cores 8` runs only what the edit affects.

# bundled: stand-in signals of the paper's sizes, with no network.
# authors: the authors' own files, downloaded and verified.
data: bundled
# A folder or URL that holds the authors' files; null for their repository.
mirror: null
results_dir: results
# Matrices and noise derive from this seed and each data set's name.
seed: 0

# all, or a list of: tables, noise, flops, block_sizes, spread, reconstructions, scaling, phase,
# comparison, quality, imaging, sweeps, findings, theorems.
experiments: all
# The built-in methods that are timed: all, or a list of omp, omp-sr, gomp, bsr, omp-qr, fast.
methods: all
# Rows of Tables 3 to 5 that only `fast` solves, to save time: some data sets, or all with noise.
fast_only:
  datasets: []
  noise: false

# The rows of Tables 3 and 4. Trees needs 10 GB of free memory, and is left out without it.
datasets:
  - mnist3
  - mnist5
  - mnist8
  - mnist9
  - phantom
  - ct
  - trees
  - letters
  - binary_tree
  - bus118_sparse
  - bus118_dense
  - bus1354

# Table 5: one data set or a list, and the noise on its measurements, as ℓ2 norms and as
# signal-to-noise ratios in dB.
noise_dataset: phantom
noise_levels: [0.1, 50, 100, 150]
snr_db: []
# Under noise, the search for all true atoms gives up at this many times k atoms.
oracle_cap: 1.5

# The grid of block sizes. Each data set also runs at the size inferred from the paper's counts.
block_sizes: [2, 3, 4, 8]
# The methods that run it: a list of gomp, bsr, omp-qr and fast. `auto` takes gomp, bsr and fast,
# but keeps gomp off the largest problems.
grid_methods: auto
# Data sets that run only at their own block size.
skip_grid: [trees]

# Seconds after which a method other than `fast` is stopped; `off` for no limit.
# `auto` lets all finish but the slow methods on a Φ as large as that of Trees.
time_limit: auto
# Exceptions by method, such as {omp-sr: 3600}.
method_time_limits: {}

# The memory that jobs may count on, in GB. `auto` takes what the system reports as free.
memory_gb: auto

# Fresh matrices and noise behind each range, by the size of Φ.
trials:
  small: 100 # up to 4 million entries
  large: 5 # up to 200 million: Phantom, CT, Letters
  huge: 1 # Trees
  scaling: 9 # for each point of Figure 2

# Figure 2: each image is resized by these factors to vary k.
scaling:
  phantom: [0.3, 0.45, 0.6, 0.75, 0.9]
  mnist7: [0.75, 1, 1.25, 1.5, 1.75]

# The phase transition: a steps × steps grid over N/d and k/N, at d = dimension.
phase:
  dimension: 256
  steps: 10
  trials: 20
  block_sizes: [1, 2, 4, 8]

# For `snakemake benchmark`: quick, standard, or full (adds Trees, for 20 minutes or more).
benchmark_size: standard

# For `snakemake export`: all, or a list of data sets.
export: all

# Your own signals, added to every table; docs/own-data.md has all the keys. For example:
#
# own_data:
#   - name: My photo
#     path: examples/photo.png
#     resize: [48, 48]
#     sparsify: dct
#     k: 200
#     ratio: 0.5

# Your own methods, where function(A, y, k) returns x; see docs/own-study.md. For example:
#
# own_methods:
#   - name: Subspace Pursuit
#     path: examples/methods/subspace_pursuit.py
#     function: subspace_pursuit

# Success and error on random problems, over N, k or the noise; see docs/sweeps.md. For example:
#
# sweeps:
#   - name: against k
#     d: 256
#     N: 128
#     k: [20, 30, 40, 50]
#     told: [k, noise] # run the built-in methods with both stopping rules
#     trials: 200

# Images measured as they are, by patches; see docs/imaging.md. For example:
#
# imaging:
#   - name: Camera
#     path: examples/photo.png
#     basis: dct # or an orthogonal wavelet, such as haar or db4
#     patch: 16
#     ratio: [0.2, 0.3, 0.5]
#     snr_db: null # or a list
#     trials: 10
