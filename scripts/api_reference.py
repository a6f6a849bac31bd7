"""Write docs/api.md from the docstrings of the public API.

python scripts/api_reference.py
"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docstring_parser import DocstringStyle, parse

import geoiaspa

PAGE = Path(__file__).parent.parent / "docs/api.md"
FIRST = ("Scenario", "Network", "Result", "Links", "Settings", "plan", "evaluate", "tune", "prune")


def _prose(text: str | None) -> str:
    return re.sub(r"(?<!\n)\n(?!\n)", " ", text or "").replace("``", "`")


def _call(name: str, thing: Any) -> str:
    """Without annotations, which the list of parameters gives."""
    if not inspect.isroutine(thing) and "Parameters" not in thing.__doc__:
        return name
    found = inspect.signature(thing.__init__ if inspect.isclass(thing) else thing).parameters
    bare = [
        each.replace(annotation=each.empty, default=each.empty)
        for each in found.values()
        if each.name != "self"
    ]
    return f"{name}{inspect.Signature(bare)}"


def _entry(level: int, name: str, thing: Any, said: dict[str, str]) -> Iterator[str]:
    """``said`` holds the parameters that an earlier function has explained in the same words."""
    doc = parse(inspect.getdoc(thing) or "", DocstringStyle.NUMPYDOC)
    yield f"{'#' * level} `{_call(name, thing)}`"
    yield _prose(doc.description).strip()
    lines = []
    for each in doc.params:
        kind = f" ({each.type_name})" if each.type_name else ""
        line = f"- `{each.arg_name}`{kind}{': ' * bool(each.description)}{_prose(each.description)}"
        if said.get(each.arg_name) != line:
            lines.append(line)
        said[each.arg_name] = line
    if returns := doc.returns:
        lines.append(f"- Returns `{returns.type_name}`. {_prose(returns.description)}".strip())
    if lines:
        yield "\n".join(lines)


def page() -> str:
    parts = [
        "# API reference",
        "Made from the docstrings by `scripts/api_reference.py`. [Python](python.md) shows their "
        "use. The functions share their parameters, which are explained once.",
    ]
    shared: dict[str, str] = {}
    for name in dict.fromkeys([*FIRST, *geoiaspa.__all__]):
        thing = getattr(geoiaspa, name)
        parts += _entry(2, name, thing, shared if inspect.isfunction(thing) else {})
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            is_method = inspect.isfunction(value) or isinstance(value, classmethod | property)
            if is_method and not member.startswith("_") and value.__doc__:
                parts += _entry(3, f"{name}.{member}", getattr(thing, member), {})
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
