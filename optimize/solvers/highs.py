"""HiGHS, which needs no licence."""

import math
import threading

import highspy
import numpy as np

from metroloop._optimize.solvers.interrupting import run_interruptibly
from metroloop._optimize.solvers.model import Model, Solution

LICENCE = "MIT, open source"

# On a knapsack or a flow, these cost more than the search. A HiGHS too old to know one ignores it.
_EXTRAS = (
    "mip_allow_restart",
    "mip_detect_symmetry",
    "mip_find_analytic_centre",
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_root_reduced_cost",
)


def solve(model: Model, *, time_limit_s: float, presolve: bool) -> Solution:
    highs = highspy.Highs()
    for option, value in {
        "output_flag": False,
        "mip_rel_gap": model.gap,
        "mip_max_nodes": model.most_nodes,
        "mip_abs_gap": 0.0,
        "mip_feasibility_tolerance": 1e-8,
        "time_limit": time_limit_s,
        "presolve": "choose" if presolve else "off",
        **dict.fromkeys(_EXTRAS if model.light else (), False),
    }.items():
        highs.setOptionValue(option, value)
    highs.passModel(_translate(model))
    stopping = threading.Event()

    def answer(event: highspy.highs.HighsCallbackEvent) -> None:
        event.data_in.user_interrupt = stopping.is_set()

    highs.cbMipInterrupt.subscribe(answer)
    run_interruptibly(highs.run, stop=stopping.set)
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return Solution(None, math.inf)
    info = highs.getInfo()
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Solution(None, -math.inf)
    return Solution(highs.getSolution().col_value, info.mip_dual_bound)


def _translate(model: Model) -> highspy.HighsLp:
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = len(model.variables), len(model.constraints)
    lp.col_lower_, lp.col_upper_, lp.col_cost_, whole = zip(*model.variables, strict=True)
    kinds = highspy.HighsVarType
    lp.integrality_ = [kinds.kInteger if w else kinds.kContinuous for w in whole]
    rows, lp.row_lower_, lp.row_upper_ = zip(*model.constraints, strict=True)
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_ = np.cumsum([0, *map(len, rows)])
    lp.a_matrix_.index_ = [variable for row in rows for variable in row]
    lp.a_matrix_.value_ = [value for row in rows for value in row.values()]
    return lp
