"""The words that options and results take. Light, so that `--help` can import it."""

from typing import Literal

Kind = Literal["active", "passive", "hybrid"]
Problem = Literal["leader", "welfare", "cost"]
Mode = Literal["joint", "backscatter", "harvest", "tdma"]
Method = Literal["exact", "ja", "pa", "direct", "scip", "bonmin", "global"]
Formulation = Literal["stated", "tight", "kkt"]
LocalMethod = Literal["ja", "pa", "direct"]
Coupling = Literal["priced", "kept", "printed"]
Status = Literal[
    "optimal",
    "local",
    "stalled",
    "limit",
    "no_trade",
    "infeasible",
    "failed",
    "verified",
    "unverified",
]
StepName = Literal["start", "price", "time", "cccp", "joint", "schedule", "release", "node"]
ModelName = Literal[Problem, "price", "time", "schedule", "joint", "cccp", "relaxation", "follower"]
StoppedBy = Literal["time", "iterations", "interrupt"]
