"""A Griffe extension that shows the source's conventions as a reader of the reference expects."""

import ast
import re
from typing import Any

import griffe

EXAMPLE = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)
# These declare the fields of a pytree.
DECLARATIONS = ("leaf", "static", "branch", "label")


class Conventions(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **kwargs: Any) -> None:
        """Fence the examples, which Markdown would take for quotations."""
        if obj.docstring:
            obj.docstring.value = EXAMPLE.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)

    def on_attribute_instance(self, *, node: Any, attr: griffe.Attribute, **kwargs: Any) -> None:
        """Give a field its plain default, and take a comment beside it for its docstring."""
        if not (isinstance(node, ast.AnnAssign) and attr.parent and attr.parent.is_class):
            return
        match node.value:
            case ast.Call(func=ast.Name(id=name)) as call if name in DECLARATIONS:
                attr.value = default(name, call)
        comment = attr.lines[-1].partition("  # ")[2]
        if comment and not attr.docstring and not comment.startswith(("type:", "noqa")):
            attr.docstring = griffe.Docstring(comment, parent=attr)


def default(declaration: str, call: ast.Call) -> str | None:
    """The source of a field's default, or None if it is required."""
    given = {keyword.arg: ast.unparse(keyword.value) for keyword in call.keywords}
    if "default_factory" in given:
        return f"{given['default_factory']}()"
    if declaration == "label" and call.args:
        return ast.unparse(call.args[0])
    return given.get("default")
