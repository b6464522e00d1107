"""Writing a report as one HTML page, which loads nothing from elsewhere and runs no script."""

from pathlib import Path

import jinja2

from rtbci.records.trials import percent
from rtbci.reports import erd
from rtbci.storage import write_atomically
from rtbci.text import printable


def write_page(path: Path, template: str, **values: object) -> None:
    """Fill in a template of the templates folder, each of which extends page.html.jinja."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_printable,
    )
    environment.filters["percent"] = percent
    environment.globals["erd"] = erd
    page = environment.get_template(f"{template}.html.jinja").render(values)
    with write_atomically(path) as file:
        file.write(page)


def _printable(value: object) -> object:
    """Control characters could reorder the page's words. Markup comes from the template, and stays."""
    return printable(value.replace("\t", " ")) if type(value) is str else value
