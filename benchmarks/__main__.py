"""Run `python benchmarks COMMAND` to reproduce a table of the docs."""

import argparse
import importlib
import os
import sys
from pathlib import Path

COMMANDS = [
    *["table2", "compare", "invariance", "verdicts", "cutest"],
    *["large", "image", "scale", "structure", "losses", "growth", "squares", "values"],
    *["coverage", "decomposition", "feasibility", "regularizers", "em", "tuning"],
]

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The checkout goes last on the path, so that the installed genprox is the one measured.
    sys.path[:] = [*sys.path[1:], str(Path(__file__).resolve().parent.parent)]
    parser = argparse.ArgumentParser(prog="python benchmarks", description=__doc__)
    parser.add_argument(
        "--nudges",
        type=int,
        metavar="N",
        help="repeat under N seeds of rounding, and give each figure's median and range",
    )
    commands = parser.add_subparsers(dest="command", required=True)
    for name in COMMANDS:
        module = importlib.import_module(f"benchmarks.commands.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    arguments = parser.parse_args()
    if arguments.nudges is None:
        arguments.run(arguments)
    else:
        tables = importlib.import_module("benchmarks.tables")
        tables.print_over_seeds(lambda: arguments.run(arguments), arguments.nudges)
