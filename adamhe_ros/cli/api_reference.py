"""Write docs/reference/api.md from the docstrings: python -m adamhe_ros.cli.api_reference."""

from __future__ import annotations

import ast
import inspect
import textwrap
from collections.abc import Iterator

from adamhe_ros import api

INTRODUCTION = """\
# Python reference

<!-- Written by `python -m adamhe_ros.cli.api_reference > docs/reference/api.md`. -->

Everything that `adamhe_ros` exports. [The library](../guides/library.md) shows it in use. An
`Array` is a NumPy array of floats.
"""
INTERNAL = "Internal."  # ends the docstring of a method that only serves the rest of the package


def reference() -> str:
    """Return the page."""
    lines = [INTRODUCTION]
    for name in sorted(api.__all__, key=str.lower):
        source = textwrap.dedent(inspect.getsource(getattr(api, name)))
        lines += [f"## {name}", "", *_described(ast.parse(source).body[0], source.splitlines())]
    return "\n".join(lines)


def _described(node: ast.stmt, source: list[str]) -> Iterator[str]:
    assert isinstance(node, ast.ClassDef | ast.FunctionDef)
    if isinstance(node, ast.FunctionDef):
        yield from _function(node, node.name)
        return
    yield from (ast.get_docstring(node) or "", "")
    # A field's meaning is in the comment beside it.
    if fields := [
        source[line].strip()
        for each in node.body
        if isinstance(each, ast.AnnAssign) and not ast.unparse(each.target).startswith("_")
        for line in range(each.lineno - 1, each.end_lineno or each.lineno)
    ]:
        yield from ("```text", *fields, "```", "")
    for each in (each for each in node.body if isinstance(each, ast.FunctionDef)):
        text = ast.get_docstring(each)
        if each.name == "__init__":
            yield from _function(each, node.name)
        elif text and not each.name.startswith("_") and not text.endswith(INTERNAL):
            yield from _function(each, f"{node.name}.{each.name}")


def _function(node: ast.FunctionDef, name: str) -> Iterator[str]:
    arguments = ast.unparse(node.args).removeprefix("self").removeprefix("cls").removeprefix(", ")
    is_property = any("property" in ast.unparse(each) for each in node.decorator_list)
    result = ast.unparse(node.returns) if node.returns else "None"
    head = f"{name}: {result}" if is_property else f"{name}({arguments})"
    head += "" if is_property or result == "None" else f" -> {result}"
    yield from ("```text", *textwrap.wrap(head, 96, subsequent_indent="    "), "```", "")
    if text := ast.get_docstring(node):
        yield from (text, "")


if __name__ == "__main__":
    print(reference(), end="")
