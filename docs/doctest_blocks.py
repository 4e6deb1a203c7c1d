"""For the API reference: shows the examples in docstrings as code, and not as quoted text."""

import griffe


class DoctestBlocks(griffe.Extension):
    """Griffe reads doctests only under the title "Examples"."""

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring is not None:
            obj.docstring.value = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")
