"""The settings of one solve."""

from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from beacontrade.data.choices import Coupling, Formulation, Method, Mode, Problem
from beacontrade.data.errors import InputError, complaint
from beacontrade.data.network.network import GIVEN_EMITTING_TIME

Settings = TypeVar("Settings", bound=BaseModel)


class Options(BaseModel):
    """See `solve` for the meaning of each."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    method: Method = "exact"
    problem: Problem = "leader"
    mode: Mode = "joint"
    coupling: Coupling = "priced"
    solver: str = "embedded"
    solver_options: dict[str, bool | int | float | str] = {}
    gap: Annotated[float, Field(ge=1e-8, lt=1)] = 1e-4
    time_limit: Annotated[float, Field(gt=0)] | None = None
    tolerance: Annotated[float, Field(gt=0, lt=1)] = 1e-6
    max_iterations: Annotated[int, Field(ge=1)] | None = None
    start_price: Annotated[float, Field(gt=0)] | None = None
    start_emitting_time: Annotated[float, Field(gt=0, le=1)] | None = None

    seed: Annotated[int, Field(ge=0)] = 0
    formulation: Formulation | None = None

    @model_validator(mode="after")
    def _start_fits(self) -> Self:
        given = GIVEN_EMITTING_TIME.get(self.mode)
        if given and self.start_emitting_time not in (None, given):
            raise ValueError(
                f"start_emitting_time: the mode {self.mode} fixes it at {given}; leave it out"
            )
        return self

    @property
    def rival(self) -> str | None:
        """The other maker's solver that gets the whole problem, if any does."""
        if self.method == "global":
            return "scip" if self.solver == "embedded" else self.solver
        return self.method if self.method in ("scip", "bonmin") else None

    @property
    def form(self) -> Formulation | None:
        """The formulation that it gets."""
        usual: Formulation = "tight" if self.method == "global" else "stated"
        return (self.formulation or usual) if self.rival else None

    @property
    def has_start(self) -> bool:
        return self.start_price is not None or self.start_emitting_time is not None


def checked_options(**values: Any) -> Options:
    return checked_settings(Options, values)


def checked_settings(kind: type[Settings], values: dict[str, Any]) -> Settings:
    try:
        return kind(**values)
    except ValidationError as failure:
        faults = [
            "".join(f"{key}: " for key in error["loc"][:1]) + complaint(error, kind.model_fields)
            for error in failure.errors()
        ]
        raise InputError(*faults) from None
