# Make this first, and run Snakemake in it without --sdm:
# conda env create -f envs/environment.yaml && conda activate ompsr && pip install .
name: ompsr
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
