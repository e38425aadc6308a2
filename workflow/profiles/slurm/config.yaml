# Choose this with `--workflow-profile slurm`; docs/cluster.md says what a site must add.
# The rules ask for their own memory and time, so `default-resources` is left to the site.
executor: slurm
jobs: 100
local-cores: 1
max-threads: 2  # fits any node; a large batch can use 8
retries: 2
latency-wait: 60

# This profile takes the place of the default one.
rerun-incomplete: true
keep-going: true
scheduler: greedy
