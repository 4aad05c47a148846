"""A model as compartments and flows."""

from dataclasses import dataclass

import numpy as np

from collocate_dengue.epidemiology.arrows import Arrow, find_arrows
from collocate_dengue.epidemiology.flows import Flows
from collocate_dengue.epidemiology.mismatches import Mismatch, find_mismatches
from collocate_dengue.problem.resolving import resolve
from collocate_dengue.problem.statement import Problem


@dataclass(frozen=True)
class Compartments:
    problem: Problem
    arrows: list[Arrow]
    mismatches: list[Mismatch]

    @staticmethod
    def of(problem: Problem) -> "Compartments":
        with np.errstate(all="ignore"):
            flows = Flows(resolve(problem), without_births=True)
            return Compartments(problem, find_arrows(problem, flows), find_mismatches(problem, flows))
