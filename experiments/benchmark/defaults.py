"""What a run costs with the default settings."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import worstdep as wd
from experiments.benchmark import references
from experiments.benchmark.scaling import in_new_process
from experiments.benchmark.tables import head, row

_VINES = ("frechet", "greedy", "refine")


def _emulate() -> None:
    wd.emulate(wd.load_case("flood"), workers=1)


def table() -> Iterator[str]:
    yield head("Ladder on", "Model calls", "Of which for vines", "Worst vine", "Value", "Time", "Peak memory")
    for label, problem in (
        ("The README's beam", references.beam()),
        ("`flood`", wd.load_case("flood")),
        ("`portfolio_d10`", wd.load_case("portfolio_d10")),
    ):
        [(result, seconds, megabytes)] = in_new_process(partial(wd.ladder, problem))
        vines = [rung for rung in result.rungs if rung.name in _VINES]
        yield row(
            label,
            f"{result.model_calls / 1e6:.1f} million",
            f"{sum(rung.model_calls for rung in vines) / result.model_calls:.0%}",
            f"{min(rung.value for rung in vines):.4g}",
            f"{result.value:.4g}",
            f"{seconds:.0f} s",
            f"{megabytes:,.0f} MB",
        )
    yield ""
    yield head("`emulate` on `flood`", "Time")
    with ThreadPoolExecutor(2) as threads:
        for label, count in (("Alone", 1), ("Two side by side", 2)):
            runs = threads.map(in_new_process, [_emulate] * count)
            yield row(label, f"{max(seconds for [(_, seconds, _)] in runs):.1f} s")
