"""The report: one HTML file that holds its own style, script, data and pictures."""

import base64
import hashlib
from importlib.resources import files
from pathlib import Path

from placement.files import write_atomically
from placement.presenting.findings import findings
from placement.presenting.limits import asked
from placement.presenting.report.colourings import colourings
from placement.presenting.report.diagram import diagram
from placement.presenting.report.errors import BANDS
from placement.presenting.report.markup import render
from placement.presenting.report.payload import packed, payload
from placement.presenting.report.places import places
from placement.presenting.report.plot import charts_of, page_svg
from placement.presenting.report.survey import Survey
from placement.presenting.words import tool_version
from placement.results import Analysis, Check, Comparison, Design, Tuples

_TITLES = {
    Analysis: "Meter analysis",
    Check: "Robustness check",
    Tuples: "Critical tuples",
    Design: "Meter design",
    Comparison: "Designs compared",
}
_SCRIPTS = ("dom.js", "map.js", "colours.js", "panel.js", "table.js", "main.js")


def save_report(survey: Survey, path: Path, command: str = "") -> None:
    """`command` is the command line that made the result, if one did."""
    write_atomically(path, page(survey, command).encode("utf-8", "backslashreplace"))


def page(survey: Survey, command: str = "") -> str:
    drawn = diagram(survey)
    places_title, urgent = places(survey)
    others = list(colourings(survey, drawn))
    in_meter_table = isinstance(survey.result, Analysis) and survey.result.observable
    script = "\n".join(map(_asset, _SCRIPTS))
    return render(
        "report.html",
        survey.result,
        title=_TITLES[type(survey.result)],
        survey=survey,
        compared=isinstance(survey.result, Comparison),
        findings=[] if in_meter_table else findings(survey.result),
        drawn=drawn,
        statuses={mark.status for mark in drawn.marks},
        legend=survey.legend(mark.meter.name for mark in drawn.marks),
        unproved=sum(row.proved != "actual" for row in survey.rows.values()),
        colourings=others,
        bands=BANDS.values(),
        by_error=survey.errors
        and not isinstance(survey.result, Analysis | Tuples)
        and asked(survey.scenario),
        places_title=places_title,
        charts=[(chart, _base64(page_svg(survey, chart))) for chart in charts_of(survey)],
        data=packed(payload(survey, drawn, urgent, others)),
        command=command,
        version=tool_version(),
        style=_asset("report.css"),
        script=script,
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
    )


def _asset(name: str) -> str:
    return (files("placement.presenting.report") / "assets" / name).read_text("utf-8")


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
