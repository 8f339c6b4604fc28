"""What the public objects do with the help of higher layers, which the package hands down."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar


@dataclass(frozen=True)
class Services:
    changed_scenario: Callable[[Any, Mapping[str, Any]], Any]
    figures: Callable[[Any], dict[str, Any]]
    page: Callable[[Any], str]


class Presentable:
    """It shows itself in a notebook."""

    _services: ClassVar[Services]

    def figures(self) -> dict[str, Any]:
        """Matplotlib figures by name, yours to change and save."""
        return self._services.figures(self)

    def _repr_html_(self) -> str:
        return self._services.page(self)


def provide(services: Services) -> None:
    Presentable._services = services
