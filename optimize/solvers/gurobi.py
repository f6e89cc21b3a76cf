"""Gurobi, where it is installed and its licence allows."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from metroloop._optimize.solvers.interrupting import run_interruptibly
from metroloop._optimize.solvers.model import Model, Solution
from metroloop._scenarios.errors import MetroloopError

_SIZE_LIMIT = 2_000
_LIMITED = "size-limited, for non-production use only"
_TOO_LARGE = (
    f"its licence stops at {_SIZE_LIMIT:,} variables or constraints, and the model is larger"
)


class Unavailable(MetroloopError):
    """Gurobi cannot take this model. The message says why."""


def solve(model: Model, *, time_limit_s: float, presolve: bool) -> Solution:
    # Gurobi itself refuses only after the whole model has been handed over, which is slow.
    if len(model.variables) > _SIZE_LIMIT and licence() == _LIMITED:
        raise Unavailable(_TOO_LARGE)
    return _solve(model, time_limit_s=time_limit_s, presolve=presolve)


def _solve(model: Model, *, time_limit_s: float, presolve: bool) -> Solution:
    environment = start()
    import gurobipy

    try:
        with _disposing(gurobipy.Model(env=environment)) as gurobi:
            gurobi.Params.TimeLimit, gurobi.Params.MIPGap = time_limit_s, model.gap
            gurobi.Params.NodeLimit = model.most_nodes
            gurobi.Params.Presolve = -1 if presolve else 0
            variables = _translate(model, gurobi)
            run_interruptibly(gurobi.optimize, stop=gurobi.terminate)
            if gurobi.Status == gurobipy.GRB.INTERRUPTED:
                raise KeyboardInterrupt  # Gurobi took the signal itself
            if gurobi.Status in (gurobipy.GRB.INFEASIBLE, gurobipy.GRB.INF_OR_UNBD):
                return Solution(None, math.inf)
            if not gurobi.SolCount:
                return Solution(None, -math.inf)
            return Solution(gurobi.getAttr("X", variables), gurobi.ObjBound)
    except gurobipy.GurobiError as error:
        if error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise Unavailable(_TOO_LARGE) from error
        raise Unavailable(str(error).rstrip(". ")) from error


@contextmanager
def _disposing(gurobi: Any) -> Iterator[Any]:
    """Free a model after use. After Ctrl-C it may still be solving, so the collector frees it."""
    try:
        yield gurobi
    except Exception:
        gurobi.dispose()
        raise
    gurobi.dispose()


@cache
def licence() -> str:
    """Gurobi names its licence only in a banner, so find out by trying a model past the limit."""
    probe = Model()
    for _ in range(_SIZE_LIMIT + 1):
        probe.variable()
    try:
        _solve(probe, time_limit_s=0, presolve=False)
    except Unavailable:
        return _LIMITED
    return "your own Gurobi licence"


@cache
def start() -> Any:
    try:
        import gurobipy
    except ImportError as error:
        raise Unavailable("gurobipy is not installed") from error
    try:
        # Only an environment that is silenced before it starts keeps the banner off stdout.
        environment = gurobipy.Env(empty=True)
        environment.setParam("OutputFlag", 0)
        environment.start()
    except gurobipy.GurobiError as error:
        raise Unavailable(f"it has no usable licence ({str(error).rstrip('. ')})") from error
    for name, value in {"MIPGapAbs": 0, "IntFeasTol": 1e-8}.items():
        environment.setParam(name, value)
    return environment


def _translate(model: Model, gurobi: Any) -> list[Any]:
    import gurobipy

    variables = [
        gurobi.addVar(low, high, cost, "I" if whole else "C")
        for low, high, cost, whole in model.variables
    ]
    for terms, low, high in model.constraints:
        total = gurobipy.LinExpr(list(terms.values()), [variables[v] for v in terms])
        for sense, limit in [("=", low)] if low == high else [(">", low), ("<", high)]:
            if math.isfinite(limit):
                gurobi.addLConstr(total, sense, limit)
    return variables
