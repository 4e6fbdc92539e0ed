# An own method on own data, beside the built-in ones; docs/own-study.md walks through it.
results_dir: results-own
experiments: [imaging, comparison, quality, noise, spread, scaling, phase]
datasets: []
noise_dataset: []
noise_levels: []
snr_db: [30]
trials: { small: 10, scaling: 3 }
scaling: { mnist7: [] }
phase: { dimension: 100, steps: 6, trials: 10, block_sizes: [1, 4] }

own_data:
  - name: Cameraman
    path: examples/photo.png
    resize: [40, 40]
    sparsify: dct
    k: 160

imaging:
  - name: Cameraman
    path: examples/photo.png
    patch: 8
    ratio: [0.2, 0.3, 0.5]
    trials: 6

own_methods:
  - name: Subspace Pursuit
    path: examples/methods/subspace_pursuit.py
    function: subspace_pursuit
