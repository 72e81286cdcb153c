"""The files that a run was asked for: checked before the work starts, and written after it."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from placement.cli.streams import tell, write
from placement.errors import Fault, InputError

if TYPE_CHECKING:
    from placement.presenting.explain import Explained
    from placement.results import Result
    from placement.scenario import Scenario

STANDARD_OUTPUT = Path("-")
EXCEL_CELL = 32_767  # characters
TABLES = (".csv", ".xlsx")
DESIGNS = (".yaml", ".yml", *TABLES, ".json", ".geojson")


@dataclass(frozen=True)
class Outputs:
    out: Path | None = None
    json_file: Path | None = None
    report: Path | None = None
    plot: Path | None = None
    chart: str | None = None

    @property
    def json_alone(self) -> bool:
        """Whether standard output holds JSON, and so nothing else."""
        return self.json_file == STANDARD_OUTPUT

    def files(self) -> dict[str, Path]:
        asked = {"--out": self.out, "--report": self.report, "--plot": self.plot}
        asked["--json"] = None if self.json_alone else self.json_file
        return {option: path for option, path in asked.items() if path}

    def check(self, out_suffixes: tuple[str, ...]) -> None:
        """Refuse what could not be written."""
        suffixes = {
            "--out": out_suffixes,
            "--report": (".html", ".htm"),
            "--plot": (".svg", ".png"),
        }
        faults: list[Fault] = []
        taken: dict[str, str] = {}
        for option, path in self.files().items():
            faults += obstacles(option, path, suffixes.get(option, ()))
            if (first := taken.setdefault(os.path.realpath(path), option)) != option:
                faults.append(Fault(f"{first} and {option} both name {path}.", "Use two files."))
        if self.chart and not self.plot:
            faults.append(Fault("--chart needs a file to draw in.", "Add --plot FILE.svg."))
        if faults:
            raise InputError(faults)

    def spare_inputs(self, source: str, scenario: Scenario) -> None:
        """Refuse to write over the scenario or any file that it names, and to promise an
        estimator's file or a map that this network cannot give."""
        from placement.files.saving.designs import exporter
        from placement.presenting.geojson import geographic_places

        if self.out and self.out.suffix.lower() == ".json":
            exporter(scenario)
        if self.out and self.out.suffix.lower() == ".geojson":
            geographic_places(scenario.network)
        faults = [
            Fault(f"{option} {path} would overwrite an input of this run.", "Choose another name.")
            for option, path in self.files().items()
            if path.exists() and any(_same(path, read) for read in _inputs(source, scenario))
        ]
        if faults:
            raise InputError(faults)

    def save_data(self, result: Result, explained: Explained) -> None:
        from placement.files import write_atomically
        from placement.presenting.json_document import document, json_text

        if self.json_file:
            text = json_text(document(result, explained))
            if self.json_alone:
                write(text, sys.stdout)
            else:
                write_atomically(self.json_file, text + "\n")
                tell(f"Saved {self.json_file}")
        if self.out:
            _save_records(result, self.out)

    def save_pictures(self, result: Result, command: str) -> None:
        if not (self.report or self.plot):
            return
        from placement.presenting.report.page import save_report
        from placement.presenting.report.plot import save_plot
        from placement.presenting.report.survey import Survey

        survey = Survey(result)
        if self.report:
            save_report(survey, self.report, command)
            tell(f"Saved {self.report}")
        if self.plot:
            save_plot(survey, self.plot, self.chart)
            tell(f"Saved {self.plot}")


def obstacles(option: str, path: Path, suffixes: tuple[str, ...] = ()) -> Iterator[Fault]:
    """Why `path` cannot be written, if it cannot."""
    if path.is_dir():
        yield Fault(f"{option} {path} is a folder.", "Name a file.")
    elif suffixes and path.suffix.lower() not in suffixes:
        yield Fault(f"{option} cannot write {path}.", f"End the name in {' or '.join(suffixes)}.")
    elif not path.parent.is_dir():
        yield Fault(f"{option} {path}: there is no folder {path.parent}.", "Make it first.")
    elif path.exists() and not path.is_file():
        yield Fault(f"{option} {path} is not an ordinary file.", "Name a file.")
    elif not os.access(path.parent, os.W_OK):
        yield Fault(f"{option} {path}: the folder is read-only.", "Choose another folder.")


def _inputs(source: str, scenario: Scenario) -> Iterator[Path]:
    """The source, and every word in the scenario taken as a file beside it."""
    import yaml

    yield Path(source)
    with suppress(yaml.YAMLError):
        for token in yaml.scan(scenario.text):
            if isinstance(token, yaml.ScalarToken):
                yield Path(source).parent / os.path.expanduser(
                    token.value.strip().replace("\\", "/")
                )


def _same(path: Path, other: Path) -> bool:
    try:
        return path.samefile(other)
    except (OSError, ValueError):
        return False


def _save_records(result: Result, path: Path) -> None:
    from placement.files import save_table
    from placement.presenting.records import records
    from placement.presenting.saving import save_design
    from placement.results import Design

    if not isinstance(result, Design):
        table = records(result)
        longest = EXCEL_CELL if path.suffix.lower() == ".xlsx" else math.inf
        save_table(list(table.header), table.flat_rows(longest), path)
    elif not result.met:
        tell(f"{path} was not written, since no design is certified.")
        return
    else:
        save_design(result, path)
    tell(f"Saved {path}")
