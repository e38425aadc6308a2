# The jobs' environment under `--sdm conda`. It holds no Snakemake, since a job must read its
# instructions with the one that wrote them, and Snakemake lends its own.
name: peakloom
# Conda 26.7 takes `nodefaults` for a channel, and stops where a mirror has none of that name.
channels:
  - conda-forge
dependencies:
  # rainbow-api has no wheel for Python 3.14, and would need a compiler.
  - python >=3.11,<3.14
  - jinja2 >=3.1.2
  - jsonschema >=4.18
  - lmfit >=1.3.2
  - matplotlib-base >=3.10
  - numba >=0.60
  - numpy >=2.0
  - olefile >=0.47
  - openpyxl >=3.1.2
  - pandas >=2.2.2
  - pillow >=10.1
  - plotly >=6.0
  - pyarrow >=17.0
  - pybaselines >=1.2
  - pyyaml >=6.0.1
  - scikit-learn >=1.5
  - scipy >=1.16
  - tqdm >=4.66
  - xlsxwriter >=3.2
  - pip
  - pip:
      - isal >=1.6
      - pybase64 >=1.4
      - rainbow-api >=1.5.5
      - scikit-posthocs >=0.19.0
