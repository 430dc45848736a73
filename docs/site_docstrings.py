"""Turn the docstrings' `name: meaning` lines into lists, and their examples into code blocks."""

import re

import griffe


class PlainDocstrings(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring is not None:
            text = re.sub(r"(?m)^([a-z_]+(?:, [a-z_]+)*|A): ", r"- `\1`: ", obj.docstring.value)
            obj.docstring.value = re.sub(r"(?m)^(>>> .*(?:\n.+)*)", r"```pycon\n\1\n```", text)
