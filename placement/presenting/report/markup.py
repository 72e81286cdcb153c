"""HTML from templates. Every value is escaped, so users' text stays text."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from placement.presenting.context import subject
from placement.presenting.findings import findings, ignored
from placement.presenting.tables import cell_text, warnings
from placement.presenting.verdict import verdict
from placement.presenting.words import number, printable
from placement.results import Result


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("placement.presenting.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"cell": cell_text, "grouped": number, "printable": printable}
    return templates


def render(template: str, result: Result, **more: Any) -> str:
    page = _templates().get_template(template)
    return page.render(
        subject=subject(result),
        verdict=verdict(result),
        warnings=warnings(result),
        notes=result.notes,
        ignored=ignored(result),
        **more,
    )


def notebook_html(result: Result) -> str:
    return render("notebook.html", result, findings=findings(result))
