"""Runs the suites of accuracy into a file of JSON lines, prints a file's tables, or compares two files.

It uses only worstdep's public names, so that it can measure another installed version too.
"""

import argparse
import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from threadpoolctl import threadpool_limits

import worstdep as wd
from experiments.benchmark import compare, suites
from experiments.benchmark.measure import Row, measure


def measurements(options: argparse.Namespace) -> Iterator[Row]:
    """A run that fails gives a row with its error, and the others go on."""
    overrides = {"method": options.method, "settings": {}} if options.method else {}
    if options.settings is not None:
        overrides["settings"] = options.settings
    for suite in options.suites or suites.SUITES:
        entries = suites.SUITES[suite](options.seed, options.full)
        chosen = [(name, make) for name, make in entries if re.search(options.only, name)]
        repeats = 5 if options.full and suite in suites.REPEATED else 1
        for name, make in chosen[:: options.every]:
            for seed in range(repeats * options.seed, repeats * (options.seed + 1)):
                row = {"suite": suite, "problem": name, "seed": seed, "version": wd.__version__}
                try:
                    row |= measure(make()._replace(**overrides), seed)
                except Exception as error:
                    row["error"] = repr(error)
                yield row


def run(options: argparse.Namespace) -> Iterator[str]:
    if unknown := set(options.suites) - set(suites.SUITES):
        sys.exit(f"No suite is called {', '.join(sorted(unknown))}. Choose from {', '.join(suites.SUITES)}.")
    threadpool_limits(1)
    wd.ladder(wd.load_case("portfolio_d3"), n=2000, budget=100_000, workers=1)  # loads most kernels, outside the timing
    options.file.parent.mkdir(parents=True, exist_ok=True)
    with options.file.open("a") as file:
        for row in measurements(options):
            print(json.dumps(row), file=file, flush=True)
            outcome = row.get("error") or f"{row['cpu_seconds']:.1f} s"
            print(f"{row['suite']}, {row['problem']}: {outcome}", file=sys.stderr)
    return compare.by_suite(compare.read(options.file))


def show(options: argparse.Namespace) -> Iterator[str]:
    rows = compare.read(options.file)
    yield from (*compare.by_problem(rows), "", *compare.by_suite(rows))


def changes(options: argparse.Namespace) -> Iterator[str]:
    return compare.comparison(compare.read(options.old), compare.read(options.new), options.threshold)


def parser() -> argparse.ArgumentParser:
    main = argparse.ArgumentParser(description=__doc__)
    commands = main.add_subparsers(required=True)
    command = commands.add_parser("run", help="add measurements to a file")
    command.set_defaults(action=run)
    command.add_argument("file", type=Path)
    command.add_argument("suites", nargs="*", help=f"of {', '.join(suites.SUITES)}; by default all")
    command.add_argument("--seed", type=int, default=1, help="of the random problems and the samples")
    command.add_argument("--full", action="store_true", help="the full tier: more problems, at default settings")
    command.add_argument("--only", default="", metavar="REGEX", help="the problems whose name matches")
    command.add_argument("--every", type=int, default=1, metavar="K", help="every K-th of those")
    command.add_argument("--method", help="in place of the suite's own, with its default settings")
    command.add_argument("--settings", type=json.loads, metavar="JSON", help="in place of the suite's own")
    command = commands.add_parser("show", help="print the tables of a file")
    command.set_defaults(action=show)
    command.add_argument("file", type=Path)
    command = commands.add_parser("compare", help="print the changes from one file to another")
    command.set_defaults(action=changes)
    command.add_argument("old", type=Path)
    command.add_argument("new", type=Path)
    command.add_argument("--threshold", type=float, default=0.02, help="the least change of a problem that is listed")
    return main


if __name__ == "__main__":
    arguments = parser().parse_args()
    print("\n".join(arguments.action(arguments)))
