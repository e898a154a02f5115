"""HTML from the templates, with every value escaped."""

from functools import cache

import jinja2


def render(template: str, **values: object) -> str:
    """Return a file of templates/, filled in with the values."""
    return _templates().get_template(template).render(values)


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("dist_lem.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,  # a misspelt name is an error, not a blank
        trim_blocks=True,
        lstrip_blocks=True,
    )
