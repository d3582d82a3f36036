"""The `worstdep` command. Each subcommand imports what it needs, so that --help is instant."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from worstdep import __version__
from worstdep.app.exit_codes import exit_code_of
from worstdep.errors import InputError

_HELP = """\
to begin:
  worstdep check my_case.yaml time=8h   read the case, time its model, and get settings for the time at hand
  worstdep run case=my_case.yaml        search it; `worstdep run --help` lists the settings

methods, as in method=NAME:
  ladder                       the default: from the baseline through vines to any copula
  emulate                      the ladder on a surrogate, for a model that allows a few hundred runs
  explain                      how wrong the assumed copula must be, and whose independence would help
  size                         the value of a constant input from which on the limit is proven
  couple                       any copula that satisfies the dependence constraints
  rearrange                    any copula, ignoring the constraints
  scan, grid, greedy, refine   vines only
  module.function              a search of your own
"""
_RUN_HELP = """\
settings, as key=value:
  case=NAME or FILE   flood, portfolio_d3, ..., or the path of a case file
  case.KEY=...        any key of the case, as in case.risk.alpha=0.001
  method=NAME         ladder (default), scan, grid, greedy, refine, rearrange, couple, explain, size or emulate
  method.KEY=...      a setting of the method, as in method.budget=1e6
  requirement=NAME    only this one of a case's requirements; by default all, with one verdict
  n=300000 seed=0     the sample size, and the seed
  out=FOLDER          for result.json, report.html and the checkpoint; repeat a stopped command to go on
  workers=8           threads or, for a Python or external model, processes
  scheduler=ADDRESS   of a Dask scheduler
  ~KEY                remove a key of the case, or give a setting its default
  +experiment=NAME    the settings in experiment/NAME.yaml: fig03, fig08, ..., or one in --config-dir

exit codes: 1 the model or MLflow failed, 2 bad input, 3 runs are wanted from elsewhere, 130 interrupted

examples:
  worstdep run case=beam.yaml
  worstdep run -m case=portfolio_d3,portfolio_d6 method=greedy seed=0,1,2
  worstdep run -m +experiment=fig07 n=20000
"""
_INFO = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")
_CHECK_HELP = """\
settings are those of `worstdep run`, and:
  time=8h             the time at hand, to get settings that fit into it
"""


class _Complete(argparse.Action):
    """Like --version, it needs no subcommand. Its `const` holds their names."""

    def __call__(self, parser: argparse.ArgumentParser, _: object, request: object, __: object = None) -> None:
        from worstdep.app.completion import complete

        try:
            complete(str(request), list(self.const))
        except InputError as error:
            parser.error(str(error))
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "worstdep",
        description="Find the dependence between inputs that makes a risk worst.",
        epilog=_HELP,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    parser.add_argument(
        "-sc",
        "--shell-completion",
        action=_Complete,
        const=commands.choices,
        default=argparse.SUPPRESS,
        metavar="install=SHELL",
        help='tab completion, as in: eval "$(worstdep -sc install=bash)"',
    )

    def command(name: str, text: str, epilog: str | None = None) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=text, description=text, epilog=epilog, formatter_class=argparse.RawTextHelpFormatter
        )

    run = command("run", "search a case, write a report and log the run to MLflow", _RUN_HELP)
    run.add_argument("-m", "--multirun", action="store_true", help="sweep over values given as a,b,c or range(0,5)")
    check = command("check", "validate a case, try its model and estimate the cost of a run", _CHECK_HELP)
    check.add_argument("case", help="a built-in name, the path of a case file, or +experiment=NAME")
    for composed in (run, check):
        composed.add_argument("-cd", "--config-dir", type=Path, metavar="FOLDER", help="your own case/ and experiment/")
        composed.add_argument("-cn", "--config-name", metavar="NAME", help="your own settings, in NAME.yaml")
    run.add_argument("-c", "--cfg", choices=("job", "hydra", "all"), help="show the config, and run nothing")
    run.add_argument("-p", "--package", metavar="KEY", help="with --cfg, show this part only")
    run.add_argument("--resolve", action="store_true", help="with --cfg, fill in ${...} in Hydra's part too")
    run.add_argument("-i", "--info", nargs="?", const="all", choices=_INFO, help="show where the config comes from")
    history = command("history", "list past runs, newest first")
    history.add_argument("--case", help="only this case")
    history.add_argument("--method", help="only this method")
    history.add_argument("--experiment", help="only this MLflow experiment")
    history.add_argument("--sweep", metavar="FOLDER or ID", help="only the jobs of this sweep")
    history.add_argument("--verdict", help="only broken, open, holds or proven")
    history.add_argument("--since", metavar="DAY", help="only runs from this day on, as in 2027-01-31")
    history.add_argument("--until", metavar="DAY", help="only runs up to and including this day")
    history.add_argument("--last", type=int, metavar="N", help="only the newest N; default: 20 in a terminal, else all")
    history.add_argument("--csv", action="store_true", help="write CSV")
    compare = command("compare", "show runs side by side: the settings that differ, and the answers")
    compare.add_argument("runs", nargs="+", metavar="RUN", help="its id in `worstdep history`, or its folder")
    show, rerun = command("show", "show a past run"), command("rerun", "run a past run again from its stored config")
    show.add_argument("run", help="its id in `worstdep history`, or its folder")
    rerun.add_argument("run", help="its id in `worstdep history`")
    for configurable in (run, check, rerun):
        configurable.add_argument("settings", nargs="*", metavar="key=value")
    export = command("export", "write a sample of the inputs under a run's worst dependence, as CSV")
    export.add_argument("folder", type=Path, help="the run's out folder")
    export.add_argument("--rows", type=int, default=10_000, help="default: 10000")
    export.add_argument("--seed", type=int, default=0)
    export.add_argument("--copula", choices=("worst", "vine", "assumed"), default="worst", help="default: worst")
    export.add_argument(
        "--weighted", action="store_true", help="put half of the rows in the tail; this calls the model"
    )
    export.add_argument("--to", dest="target", type=Path, help="default: FOLDER/worst_inputs.csv, or ..._scenarios.csv")
    export.add_argument("--case-folder", type=Path, metavar="FOLDER", help="where the case's data files are now")
    return parser


def _run(arguments: argparse.Namespace) -> int:
    from worstdep.app import config, inspection, jobs
    from worstdep.app.search_path import search_path

    plan = jobs.plan(arguments.settings, search_path(arguments.config_dir, arguments.config_name), arguments.multirun)
    if arguments.cfg:
        print(inspection.config_text(plan, arguments.cfg, arguments.package, arguments.resolve), end="")
    elif arguments.info:
        inspection.print_info(plan, arguments.info)
    elif plan.is_sweep:
        from worstdep.app.sweep import sweep

        return sweep(plan, arguments.settings)
    else:
        from worstdep.app.run import run_and_print

        with plan.exported_environment():
            run_and_print(config.from_values(plan.jobs[0].values), arguments.settings, plan.notes)
    return 0


def _dispatch(arguments: argparse.Namespace) -> int:
    if arguments.command == "run":
        return _run(arguments)
    options = {key: value for key, value in vars(arguments).items() if key != "command"}
    if arguments.command == "rerun":
        from worstdep.app.rerun import rerun

        rerun(arguments.run, arguments.settings)
    elif arguments.command == "check":
        from worstdep.app.preview import preview
        from worstdep.app.search_path import search_path

        path = search_path(arguments.config_dir, arguments.config_name)
        print(preview(arguments.case.removeprefix("case="), arguments.settings, path))
    elif arguments.command == "compare":
        from worstdep.app.compare import compare

        print(compare(arguments.runs))
    elif arguments.command == "export":
        from worstdep.app.export import export_inputs

        print(export_inputs(**options))
    else:
        from worstdep.app import history

        if arguments.command == "show":
            print(history.show(arguments.run))
        else:
            print(history.table(**options))
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments, rest = parser.parse_known_args(argv)
    if rest and (not hasattr(arguments, "settings") or any(word.startswith("-") for word in rest)):
        parser.error(f"unknown arguments: {' '.join(rest)}")
    if rest:  # settings after -m, when others came before it
        arguments.settings += rest
    return exit_code_of(lambda: _dispatch(arguments))
