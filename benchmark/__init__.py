"""Score selectors on the same problems against the proven optimum, with statistics that tell a win from noise.

report = benchmark.evaluate({"mine": my_selector, "gcs": baselines.gcs}, suite="antenna")
print(report)
report["mine"].margin_interval
report.save("table.tex")
"""

from isac_gym.benchmark.chunks import map_chunks
from isac_gym.benchmark.evaluation import evaluate
from isac_gym.benchmark.policy import Policy
from isac_gym.benchmark.report import Report, load_report
from isac_gym.benchmark.results import Comparison, Failure, Summary
from isac_gym.benchmark.suites import SUITES, Suite, build_suite, load_suite

__all__ = [
    "SUITES",
    "Comparison",
    "Failure",
    "Policy",
    "Report",
    "Suite",
    "Summary",
    "build_suite",
    "evaluate",
    "load_report",
    "load_suite",
    "map_chunks",
]
