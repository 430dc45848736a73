# conda env create -f envs/environment.yaml
# In a checkout the Snakefile finds the package in lib/. `pip install --no-deps .` adds the expandercs command.
name: expandercs
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - av>=14.1
  - h5py>=3.11
  - highspy>=1.8
  - imageio>=2.36
  - jinja2>=3.1
  - matplotlib-base>=3.9
  - numba>=0.61.2
  - numpy>=2.2.6
  - pandas>=2.2.3
  - pillow>=11
  - pooch>=1.8
  - psutil>=6
  - pyarrow>=17
  - pydantic>=2.9
  - python-calamine>=0.3
  - pywavelets>=1.7
  - pyyaml>=6.0.2
  - requests>=2.32
  - rich>=13
  - scikit-image>=0.24
  - scipy>=1.15
  - seaborn>=0.13
  - threadpoolctl>=3.5
  - tifffile>=2024.8
  - typer>=0.16
  - urllib3>=2
  - pip
  - pip:
      - snakemake[reports]>=9.27,<10
