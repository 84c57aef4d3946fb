"""Self-contained HTML pages. Whatever goes into a template is escaped."""

import base64
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from hpcsph.io.atomic import write_bytes
from hpcsph.plotting.style import as_bytes
from hpcsph.version import VERSION


def inline(figure: Figure, kind: str = "png") -> str:
    return f"data:image/{kind};base64,{base64.b64encode(as_bytes(figure, kind, 130)).decode()}"


def write_page(path: Path, template: str, **content: Any) -> None:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    pages = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    text = pages.get_template(template).render(version=VERSION, **content)
    write_bytes(path, text.encode(errors="backslashreplace"))
