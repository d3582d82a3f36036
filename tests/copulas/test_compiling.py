import errno
import runpy
from pathlib import Path

import pytest
from numba.core import caching

from worstdep.copulas.compiling import Kernel


@pytest.fixture
def kernel(write):
    """Makes the same kernel anew, as each process does."""
    write("mine.py", "def twice(x): return 2 * x")
    function = runpy.run_path(str(Path("mine.py").absolute()), run_name="__main__")["twice"]
    return lambda: Kernel(function)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_empty_cache_file_is_written_anew(suffix, kernel):
    assert kernel()(1) == 2
    (file,) = Path().rglob(f"*.{suffix}")
    file.write_bytes(b"")
    assert kernel()(2) == 4
    later = kernel()
    assert later(3) == 6
    assert len(later._compiled.stats.cache_hits) == 1


@pytest.mark.parametrize("damaged", [False, True])
def test_a_cache_that_cannot_be_written_stops_nothing(damaged, kernel, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    if damaged:
        kernel()(1)
        next(Path().rglob("*.nbi")).write_bytes(b"")
    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", refuse)
    assert kernel()(2) == 4
