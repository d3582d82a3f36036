"""What a seed guarantees on another processor, for which another of OpenBLAS's kernels stands in."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

SCRIPT = """
import json, warnings, threadpoolctl, worstdep as wd
warnings.simplefilter("ignore")
searches = [(wd.refine, "d10", 500_000), (wd.rearrange, "d6", 40_000), (wd.ladder, "d3", 300_000)]
results = [search(wd.load_case(f"portfolio_{d}"), n=4000, budget=budget, workers=1) for search, d, budget in searches]
kernels = sorted({library.get("architecture", "") for library in threadpoolctl.threadpool_info()})
print(json.dumps([kernels, [[r.value, r.search_value, r.model_calls, *r.tau_matrix[0][:3]] for r in results]]))
"""


def run(**variables):
    environment = {name: value for name, value in os.environ.items() if name != "OPENBLAS_CORETYPE"} | variables
    return json.loads(subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment))


@pytest.mark.slow
def test_the_kernel_of_blas_changes_only_the_last_digits():
    (kernel, numbers), (other_kernel, others) = run(), run(OPENBLAS_CORETYPE="Nehalem")
    if kernel == other_kernel:
        pytest.skip("this NumPy has no other kernel")
    np.testing.assert_allclose(numbers, others, rtol=1e-8, atol=1e-8)
