"""Write docs/api.md from the docstrings of the public API.

python scripts/api_reference.py
"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docstring_parser import Docstring, DocstringStyle, parse

import geoiaspa

PAGE = Path(__file__).parent.parent / "docs/api.md"
FIRST = ("Scenario", "Network", "Result", "Links", "Settings", "plan", "evaluate", "tune", "prune")
EXPLAINED = ("Links", "Explanation")  # the other classes' attributes are only named


def _prose(text: str | None) -> str:
    return re.sub(r"(?<!\n)\n(?!\n)", " ", text or "").replace("``", "`")


def _call(name: str, thing: Any) -> str:
    """Without annotations, which the docstring gives."""
    if not inspect.isroutine(thing) and "Parameters" not in thing.__doc__:
        return name
    found = inspect.signature(thing.__init__ if inspect.isclass(thing) else thing).parameters
    bare = [
        each.replace(annotation=each.empty, default=each.empty)
        for each in found.values()
        if each.name != "self"
    ]
    return f"{name}{inspect.Signature(bare)}"


def _doc(thing: Any) -> Docstring:
    return parse(inspect.getdoc(thing) or "", DocstringStyle.NUMPYDOC)


def _line(name: str, thing: Any) -> str:
    doc = _doc(thing)
    returns = f" Returns `{doc.returns.type_name}`." if doc.returns else ""
    return f"- `{_call(name, thing)}`: {_prose(doc.short_description)}{returns}"


def _class(name: str, kind: type) -> Iterator[str]:
    doc = _doc(kind)
    attributes = [each for each in doc.params if each.args[0] == "attribute"]
    yield f"## `{name}`"
    yield _prose(doc.short_description)
    lines = [f"- `{call}`"] if (call := _call(name, kind)) != name else []
    if name in EXPLAINED:
        lines += [
            f"- `{each.arg_name}`: {_prose(each.description)}".removesuffix(": ")
            for each in attributes
        ]
    elif attributes:
        lines.append(f"- Attributes: `{', '.join(each.arg_name for each in attributes)}`.")
    for member, value in vars(kind).items():
        is_method = inspect.isfunction(value) or isinstance(value, classmethod | property)
        if is_method and not member.startswith("_") and value.__doc__:
            lines.append(_line(member, getattr(kind, member)))
    if lines:
        yield "\n".join(lines)


def page() -> str:
    public = {name: getattr(geoiaspa, name) for name in [*FIRST, *geoiaspa.__all__]}
    parts = [
        "# API reference",
        "Made from the docstrings by `scripts/api_reference.py`. `help(geoiaspa.plan)` and the "
        "like explain every parameter and attribute, and [Python](python.md) shows their use.",
        "## Functions",
        "\n".join(_line(name, each) for name, each in public.items() if inspect.isfunction(each)),
    ]
    for name, each in public.items():
        parts += _class(name, each) if inspect.isclass(each) else ()
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
