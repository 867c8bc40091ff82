from experiments.batch import run_batch
from experiments.batch.interventions import Widen
from experiments.report.comparison import write_comparison

if __name__ == "__main__":  # workers import the script again
    options = {"wider": [Widen(by_m=3), {"gates.meter.per_min": 500}]}
    batch = run_batch({"scenario": "evening.toml", "options": options}, "out/wider", report=write_comparison)
    print(batch.verdict)  # batch.results, .comparison and .ranking are the tables below
