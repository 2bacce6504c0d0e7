"""The templates and the files that pages and the report are made of."""

from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import jinja2
import orjson

from fundwatch.console import wording
from fundwatch.methods.registry import installed
from fundwatch_kernels.wording import listed

STATIC = Path(__file__).with_name("static")

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters |= {
    word.__name__: word
    for word in (
        wording.counted,
        wording.date,
        wording.label,
        listed,
        wording.moment,
        wording.number,
        wording.settings_in_force,
        wording.with_minus,
    )
}
_TEMPLATES.globals |= {"STATES": wording.STATES, "DONE": wording.DONE, "installed": installed}
_TEMPLATES.policies["json.dumps_kwargs"] = {}
_TEMPLATES.policies["json.dumps_function"] = lambda value: orjson.dumps(
    value, option=orjson.OPT_SERIALIZE_NUMPY
).decode()


def plotly_script() -> Path:
    """plotly.js, which is all that we use of the plotly package."""
    return Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))


def render(template: str, /, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(values)
