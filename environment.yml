# For conda, Windows and Binder. From this folder:
#   conda env create --file environment.yml
#   conda activate hdpbsid
#   jupyter lab notebooks/00_start_here.ipynb
# conda supplies Python. The packages are those of `make lab`, at the same pinned versions.
name: hdpbsid
channels:
  - conda-forge
dependencies:
  - python=3.12
  - pip
  - pip:
      - -c constraints.txt
      - -e .[lab]
