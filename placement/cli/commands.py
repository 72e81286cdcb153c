"""The commands and their help."""

import json
import shlex
import sys
import traceback
from functools import partial
from pathlib import Path
from typing import Any

import click

import placement
from placement.cli import options
from placement.cli.outputs import DESIGNS, obstacles
from placement.cli.run import DEFAULT_SCENARIO, run
from placement.cli.status import Status
from placement.cli.streams import tell, write
from placement.errors import Fault, InputError


class _Program(click.Group):
    """Turns every failure into a message and an exit status that no verdict uses."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["command"] = shlex.join(["placement", *args])
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit):
            raise
        except (Exception, KeyboardInterrupt) as error:
            if ctx.meta.get("debug"):
                traceback.print_exc()
            status, lines = _diagnose(error)
            for line in lines:
                tell(line)
            sys.exit(status)


def _diagnose(error: BaseException) -> tuple[Status, list[str]]:
    match error:
        case KeyboardInterrupt():
            return Status.INTERRUPTED, ["Interrupted."]
        case InputError():
            return Status.BAD_INPUT, [f"Error: {fault}" for fault in error.faults]
        case OSError(filename=name) if name:
            return Status.BAD_INPUT, [f"Error: {name}: {error.strerror}."]
        case MemoryError():
            return Status.FAULT, ["Error: the machine ran out of memory."]
    advice = "Nothing was decided. Run again with --debug to see where it failed."
    return Status.FAULT, [f"Error: unexpected {type(error).__name__}: {error}", advice]


@click.group(cls=_Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="meter-placement", message="placement %(version)s")
@options.debug
def main() -> None:
    """Design power-grid meter sets that provably survive the loss of meters, units and lines.

    A SCENARIO is a YAML file, a network file, or a MATPOWER case by name. It defaults to
    scenario.yaml. A set with k = 3 stays observable after any two losses.

    \b
    Exit status: 0 done or target met, 1 target missed or out of reach,
    2 bad input, 3 undecided in the time allowed, 130 interrupted.
    """


@main.command()
@options.k
@click.option("--strategy", type=click.Choice(options.STRATEGIES), help="How to search.")
@click.option(
    "--budget",
    type=options.Amount(min=0),
    metavar="COST",
    help="Add no more than this, for the highest k or the best precision.",
)
@options.seed
@click.option(
    "--iterations", type=click.IntRange(min=0), metavar="N", help="Bound the local search."
)
@options.file_option(
    "--out",
    help="Save the design: a .yaml scenario, a .csv or .xlsx list, a .geojson map, "
    "or an estimator's .json.",
)
@options.pictures(options.DESIGN_CHARTS)
@options.common
def design(**given: Any) -> None:
    """Find a cheap meter set that is proved to meet the target."""
    own = _take(given, "k", "strategy", "budget", "seed", "iterations")
    run(partial(placement.design, **own), out_suffixes=DESIGNS, **given)


@main.command()
@options.k
@options.explain
@options.table_out
@options.pictures()
@options.common
def check(k: int | None, **given: Any) -> None:
    """Say whether the installed meters meet the target."""
    run(partial(placement.check, k=k), **given)


@main.command()
@click.option(
    "--method",
    type=click.Choice(options.METHODS),
    default="auto",
    help="milp is exact on the actual reactances; mincut and bigm give bounds.",
)
@click.option(
    "--meter",
    "meters",
    multiple=True,
    metavar="NAME",
    help="Only this meter, with its dark buses and angle shift. May be repeated.",
)
@click.option(
    "--big-m",
    type=options.Amount(min=1),
    metavar="M",
    help="The constant of --method bigm.  [default: 100]",
)
@options.condition
@options.explain
@options.table_out
@options.pictures()
@options.common
def analyze(meters: tuple[str, ...], big_m: float | None, **given: Any) -> None:
    """Find every meter's smallest critical tuple."""
    own: dict[str, Any] = _take(given, "method", "condition") | ({"big_m": big_m} if big_m else {})
    if big_m and own["method"] != "bigm":
        raise click.UsageError("--big-m goes with --method bigm.")
    given["explain"] |= bool(meters)
    run(partial(placement.analyze, meters=meters or None, **own), **given)


@main.command()
@click.option(
    "--max-size",
    type=click.IntRange(min=1),
    required=True,
    metavar="N",
    help="List tuples of up to N members.",
)
@click.option(
    "--of",
    type=click.Choice(["meters", "units", "groups"]),
    default="meters",
    help="What is lost: single meters, whole RTUs and PMUs, or groups too.",
)
@options.condition
@options.explain
@options.table_out
@options.common
def tuples(**given: Any) -> None:
    """List every critical tuple up to a size."""
    own = _take(given, "max_size", "of", "condition")
    run(partial(placement.tuples, **own), **given)


@main.command()
@options.k
@options.sweep
@options.sweep_within
@options.sweep_budget
@options.seed
@options.table_out
@options.pictures(options.COMPARISON_CHARTS)
@options.common
def compare(**given: Any) -> None:
    """Put strategies, variants, values of k, limits or budgets side by side."""
    own = _take(given, "k", "sweep", "within", "budgets", "seed")
    if own["k"] and own["sweep"]:
        raise click.UsageError("Give --k or --sweep, not both.")
    run(partial(placement.compare, **own), **given)


def _take(given: dict[str, Any], *names: str) -> dict[str, Any]:
    """Take a job's own options out from among those that all jobs share."""
    return {name: given.pop(name) for name in names}


@main.command()
@click.argument("network")
@options.file_option("--out", help=f"Where to write it.  [default: {DEFAULT_SCENARIO}]")
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
@options.debug
def init(network: str, out: Path | None, force: bool) -> None:
    """Write a commented scenario for a network file or a MATPOWER case."""
    from placement.files import starter_scenario, write_atomically

    path = out or Path(DEFAULT_SCENARIO)
    if faults := list(obstacles("--out", path, (".yaml", ".yml"))):
        raise InputError(faults)
    if path.exists() and not force:
        mend = "Name another file with --out, or replace it with --force."
        raise InputError(Fault(f"{path} already exists.", mend))
    write_atomically(path, starter_scenario(network, path.parent))
    named = [] if path == Path(DEFAULT_SCENARIO) else [str(path)]
    tell(f"Saved {path}. Edit it, or run: {shlex.join(['placement', 'design', *named])}")


@main.command()
@options.debug
def schema() -> None:
    """Print the scenario's JSON Schema, for editors."""
    from placement.files import scenario_schema

    write(json.dumps(scenario_schema(), indent=2), sys.stdout)
