# How the Snakemake workflow catalogue tells people to run Peakloom.
usage:
  mandatory-flags:
    desc: >-
      No flag is needed. The workflow checks the config and the sample sheet with its own library,
      so that must be installed beside Snakemake, even with `--sdm conda`. If it is missing or of
      another version, the first run stops and prints the `pip install` command to give.
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
