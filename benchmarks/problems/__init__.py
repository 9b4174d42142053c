"""44 problems with known optima. They are the instances that peers.json records."""

from functools import cache

from .applied import applied_problems
from .base import Problem
from .scalable import scalable_problems
from .small import small_problems


@cache
def collection() -> dict[str, Problem]:
    problems = [*small_problems(), *scalable_problems(50), *scalable_problems(1000)]
    return {problem.name: problem for problem in [*problems, *applied_problems()]}
