"""Options that several commands share, and the types that check them."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

STRATEGIES = ("auto", "removal", "addition", "local-search", "optimal")
METHODS = ("auto", "structural", "mincut", "milp", "bigm")
CHARTS = ("errors", "grid", "importance", "indices")
DESIGN_CHARTS = (*CHARTS, "roll-out", "stages")
COMPARISON_CHARTS = (*CHARTS, "cost", "precision", "budget", "strategies")
MOST_SWEEP_STEPS = 50

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class Amount(click.FloatRange):
    """A finite number. `click.FloatRange` alone lets ``nan`` and ``inf`` through."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        amount = super().convert(value, param, ctx)
        if not math.isfinite(amount):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return amount


def _read_sweep(ctx: click.Context, param: click.Parameter, text: str | None) -> list[int] | None:
    if text is None:
        return None
    spans = [
        re.fullmatch(r"\s*([0-9]{1,4})(?:\s*(?:-|:|\.\.)\s*([0-9]{1,4}))?\s*", part)
        for part in text.split(",")
    ]
    ranges = [range(int(s[1]), int(s[2] or s[1]) + 1) if s else range(0) for s in spans]
    if not all(ranges) or any(0 in span for span in ranges):
        raise click.BadParameter("Give values of k from 1 up, such as 1-4 or 2,3,5.")
    values = sorted({k for span in ranges for k in span})
    if len(values) > MOST_SWEEP_STEPS:
        raise click.BadParameter(f"A sweep takes at most {MOST_SWEEP_STEPS} values of k.")
    return values


def _read_budgets(
    ctx: click.Context, param: click.Parameter, text: str | None
) -> list[float] | None:
    if text is None:
        return None
    budgets: set[float] = set()
    for part in text.split(","):
        if span := re.fullmatch(r"\s*([0-9]{1,4})\s*(?:-|:|\.\.)\s*([0-9]{1,4})\s*", part):
            if int(span[1]) > int(span[2]):
                raise click.BadParameter("Give rising budgets, such as 1-4 or 10,20,50.")
            budgets.update(range(int(span[1]), int(span[2]) + 1))
        else:
            budgets.add(Amount(min=0).convert(part, param, ctx))
    if len(budgets) > MOST_SWEEP_STEPS:
        raise click.BadParameter(f"A sweep takes at most {MOST_SWEEP_STEPS} budgets.")
    return sorted(budgets)


def _note_debug(ctx: click.Context, param: click.Parameter, wanted: bool) -> None:
    if wanted:
        ctx.meta["debug"] = True


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def file_option(*names: str, help: str) -> Decorator:
    return click.option(*names, type=click.Path(path_type=Path), metavar="FILE", help=help)


def pictures(charts: tuple[str, ...] = CHARTS) -> Decorator:
    return together(
        file_option("--report", help="Save a report, as one .html file that works offline."),
        file_option("--plot", help="Save the report's charts as .svg or .png."),
        click.option("--chart", type=click.Choice(charts), help="With --plot, draw only this."),
    )


debug = click.option(
    "--debug",
    is_flag=True,
    expose_value=False,
    is_eager=True,
    callback=_note_debug,
    help="Show the traceback of an error.",
)
k = click.option(
    "--k",
    type=click.IntRange(min=1),
    metavar="K",
    help="Survive any K - 1 losses, in place of the scenario's k.",
)
seed = click.option(
    "--seed", type=click.IntRange(min=0), metavar="N", help="In place of the scenario's seed."
)
sweep = click.option(
    "--sweep",
    callback=_read_sweep,
    metavar="KS",
    help="Design for each k, such as 1-4 or 2,3,5, to see cost against k.",
)
sweep_within = click.option(
    "--sweep-within",
    "within",
    callback=lambda ctx, param, text: text and text.split(","),
    metavar="LIMITS",
    help="Design for each limit, such as 2MW,3MW or 'loading 5%,10%', to see its cost.",
)
sweep_budget = click.option(
    "--sweep-budget",
    "budgets",
    callback=_read_budgets,
    metavar="COSTS",
    help="Design for each budget, such as 1-4 or 10,20,50, to see what it buys.",
)
condition = click.option(
    "--condition", metavar="NAME", help="In this one of the scenario's.  [default: the first]"
)
explain = click.option(
    "--explain", is_flag=True, help="Show each tuple's dark buses and unseen angle shift."
)
table_out = file_option("--out", help="Save the table as .csv or .xlsx.")
common = together(
    file_option("--json", "json_file", help="Save everything as JSON; - is standard output."),
    click.option("--all", "whole", is_flag=True, help="Print every row of long tables."),
    click.option(
        "--time-limit",
        type=Amount(min=0),
        metavar="SECONDS",
        help="Stop after this long, with what is proved by then. For compare: for each design.",
    ),
    click.option(
        "--jobs", type=click.IntRange(min=1), metavar="N", help="Use N cores.  [default: all]"
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Share the work out on a Dask cluster."),
    click.option(
        "--resume",
        type=click.Path(file_okay=False, path_type=Path),
        metavar="FOLDER",
        help="Save finished pieces here, and reuse those of an earlier run.",
    ),
    debug,
    click.argument("source", metavar="[SCENARIO]", required=False),
)
