"""How the public objects show themselves in a notebook."""

from typing import Any


class Presentable:
    """The drawing lives in the top layer, and is loaded only when somebody asks to see it."""

    def figures(self) -> dict[str, Any]:
        """Matplotlib figures by name, yours to change and save."""
        from beacontrade.runs.figures.gallery import figures_of

        return figures_of(self)

    def _repr_html_(self) -> str:
        from beacontrade.runs.figures.pages import page_of

        return page_of(self)
