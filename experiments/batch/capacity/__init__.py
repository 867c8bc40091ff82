"""The most demand that keeps a limit, or the least or best value of a setting. See docs/capacity.md.

capacity = find_capacity("khalid", "out/capacity", Limits(grade="E"))
print(capacity.verdict)
"""

from experiments.batch.capacity.across import Capacities
from experiments.batch.capacity.answer import Capacity
from experiments.batch.capacity.limits import Limits
from experiments.batch.capacity.search import find_capacity

__all__ = ["Capacities", "Capacity", "Limits", "find_capacity"]
