"""Experiments that compare options, and searches for capacity. See docs/experiments.md and docs/capacity.md.

batch = run_batch("khalid-peak", "out/peak")
print(batch.verdict)
"""

from experiments.batch.experiment import Experiment, load_experiment
from experiments.batch.interventions import Intervention
from experiments.batch.runner import Batch, run_batch

__all__ = ["Batch", "Experiment", "Intervention", "load_experiment", "run_batch"]
