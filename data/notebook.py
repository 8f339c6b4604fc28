"""How the public objects show themselves in a notebook."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar


@dataclass(frozen=True)
class Views:
    figures: Callable[[Any], dict[str, Any]]
    page: Callable[[Any], str]


class Presentable:
    """The drawing lives in a higher layer, so the package hands it down when it is imported."""

    _views: ClassVar[Views]

    def figures(self) -> dict[str, Any]:
        """Matplotlib figures by name, yours to change and save."""
        return self._views.figures(self)

    def _repr_html_(self) -> str:
        return self._views.page(self)


def use_views(views: Views) -> None:
    Presentable._views = views
