"""The searches. Each is a module with the public function of its name, and a `plan` for the same settings.

All take these, besides their own settings:
    n: the size of the sample that candidates share, and of each fresh check.
    seed: fixes the result, whatever `workers` and `client` are.
    budget: a cap on all model calls, the baseline and the final check included.
    sampler: "sobol" or "random", for the shared sample of a vine search.
    workers: None samples on all cores and calls the model in this process. A number is that many threads or, for a
        model that is not thread-safe, that many processes.
    client: a dask.distributed.Client to call the model on.
    checkpoint: a folder. The same call with the same folder goes on from where it was stopped.
    progress: whether to show a progress bar.
"""
