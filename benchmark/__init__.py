"""Score selectors on the same problems against the proven optimum, with statistics that tell a win from noise.

```python
report = benchmark.evaluate({"mine": my_selector, "gcs": baselines.gcs}, suite="antenna")
print(report)
report["mine"].margin_interval
report.save("table.tex")
benchmark.evaluate({"mine": my_tracker}, suite="mobile")["mine"].regret
benchmark.evaluate({"mine": my_scheduler}, suite="street")["mine"].shortfall
```
"""

from isac_gym._old_releases import keep_old_paths
from isac_gym.benchmark.chunks import map_chunks
from isac_gym.benchmark.common.results import Comparison, Failure
from isac_gym.benchmark.evaluation import evaluate
from isac_gym.benchmark.merging import merge
from isac_gym.benchmark.report import Report, load_report
from isac_gym.benchmark.scene.report import SceneReport
from isac_gym.benchmark.scene.results import SceneSummary
from isac_gym.benchmark.scene.suites import SCENE_SUITES, SceneSuite
from isac_gym.benchmark.selection.policy import Policy
from isac_gym.benchmark.selection.results import Summary
from isac_gym.benchmark.suites import SUITES, Suite, build_suite, load_suite
from isac_gym.benchmark.sweeps.evaluation import sweep
from isac_gym.benchmark.sweeps.report import Sweep
from isac_gym.benchmark.tracking.report import TrackingReport
from isac_gym.benchmark.tracking.results import TrackingSummary
from isac_gym.benchmark.tracking.suites import TRACKING_SUITES, TrackingSuite

__all__ = [
    "SCENE_SUITES",
    "SUITES",
    "TRACKING_SUITES",
    "Comparison",
    "Failure",
    "Policy",
    "Report",
    "SceneReport",
    "SceneSuite",
    "SceneSummary",
    "Suite",
    "Summary",
    "Sweep",
    "TrackingReport",
    "TrackingSuite",
    "TrackingSummary",
    "build_suite",
    "evaluate",
    "load_report",
    "load_suite",
    "map_chunks",
    "merge",
    "sweep",
]

keep_old_paths(__name__)
