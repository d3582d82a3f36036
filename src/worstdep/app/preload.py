"""What the fork server imports, so that each job starts with the libraries and the kernels loaded. It reads no case of
the user's, so nothing that one job's model does can reach the next."""

import gc
import warnings

from worstdep.app import config, folder  # noqa: F401
from worstdep.engine import fingerprint
from worstdep.engine.session import Execution
from worstdep.methods.solve import carry_out
from worstdep.reporting import page  # noqa: F401

with warnings.catch_warnings(action="ignore"):  # a tiny search, since Numba loads much of itself on first use
    _tiny = config.from_values({"case": "additive", "method": "grid", "method.points": 2, "n": 2**14})
    carry_out(config.task_of(_tiny), Execution(workers=1))
fingerprint.code_digest()
gc.freeze()  # else each job's garbage collector would touch, and so copy, all that was loaded
