# What the jobs run in under `snakemake --sdm conda`. They take ompsr from where Snakemake has it.
# Add whatever your own methods import. NumPy draws the matrices, so it is that of requirements.txt.
name: ompsr
channels: [conda-forge]
dependencies:
  - python=3.11
  - charset-normalizer=3
  - h5py=3.16
  - imagecodecs=2026.3
  - jinja2=3.1
  - matplotlib-base=3.11
  - numpy=2.4.6
  - openpyxl=3.1
  - pandas=3
  - pillow>=11
  - psutil=7
  - pydantic=2.14
  - pywavelets=1.9
  - pyyaml=6
  - requests=2
  - scikit-image=0.26
  - scikit-learn=1.9
  - scipy=1.17
  - tabulate=0.10
  - threadpoolctl=3
  - tifffile=2026
  - tqdm=4
