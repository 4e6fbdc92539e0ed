# The classic study: OMP and four other methods, against k and against the noise (docs/sweeps.md).
results_dir: results-classic
experiments: [sweeps]

sweeps:
  - name: against k
    d: 256
    N: 128
    k: [20, 30, 40, 45, 50, 55, 65]
    told: [k, noise]
    trials: 100
  - name: against SNR
    d: 256
    N: 128
    k: 25
    snr_db: [10, 15, 20, 25, 30]
    told: [k, noise]
    variants: [oracle]
    success_nmse: 0.1
    trials: 100

own_methods:
  - name: Subspace Pursuit
    path: examples/methods/subspace_pursuit.py
    function: subspace_pursuit
  - name: CoSaMP
    path: examples/methods/cosamp.py
    function: cosamp
  - name: HTP
    path: examples/methods/htp.py
    function: htp
  - name: Basis pursuit
    path: examples/methods/basis_pursuit.py
    function: basis_pursuit
