# The functions behind each rule's `threads` and `resources`.
from functools import cache

from peakloom.runtime.resources import QUICK_STAGE, WORKER_MB, Demand, job_cores, size_mb


@cache
def _raw_mb(batch):
    return size_mb(path for name in BATCHES[batch] for path in SAMPLES[name].paths)


def _resource(demand):
    def request(wildcards, input, threads, attempt):
        raw_mb = _raw_mb(wildcards.batch) if demand.per_raw_mb else 0
        return demand.request(input.size_mb, raw_mb, threads, attempt)

    return request


def memory(base=1000, per_input_mb=1.0, per_raw_mb=0):
    """`mem_mb` for a rule: it grows with the job's input and cores, and doubles on each retry."""
    return _resource(Demand(base, per_input_mb, per_raw_mb, WORKER_MB))


def minutes(base=10, per_input_mb=0.1, per_raw_mb=0):
    """`runtime` for a rule: it grows with the job's input, and doubles on each retry."""
    return _resource(Demand(base, per_input_mb, per_raw_mb))


def batch_cores(wildcards):
    """`threads` for a batch's job."""
    return job_cores(len(BATCHES[wildcards.batch]), len(BATCHES), internals.local_cores(workflow))


def quick_batch_cores(wildcards):
    """`threads` for a quick stage. In a small study that leaves a core to the job beside it."""
    samples = len(BATCHES[wildcards.batch]) // QUICK_STAGE
    return job_cores(samples, len(BATCHES), internals.local_cores(workflow))
