"""The schedulers' parameters: their ranges, and the values tuned on `street`. `Scheduler` says what they mean."""

from isac_gym.envs.scene.rule import MYOPIC

# Each is from 0 to this, or else to `LARGEST`.
LIMITS = {
    "fairness": 8.0,
    "greed": 4.0,
    "urgency": 4.0,
    "worry": 4.0,
    "crowding": 4.0,
    "relief": 4.0,
    "shadowed": 1.0,
    "leaving": 1.0,
    "sharing": 1.0,
}
LARGEST = 1000.0

_SERVING = {"serve": 1.0, "fairness": 0.1, "lead": 0.3, "caution": 1.0, "overlap": 1.0, "toll": 1.0, "thrift": 0.003}
_FOLLOWING = {"follow": 0.5, "worry": 1.0}
_RADAR = {"shadowed": 0.3, "lost": 0.1, "reflect": 0.5, "curiosity": 0.03, "trust": 1.0, "relief": 0.5, "murk": 0.005}
TUNED: dict[str, dict[str, float]] = {
    "blind": _SERVING | _FOLLOWING | {"agility": 3.0, "drag": 0.1, "murk": 0.01},
    "serve": _SERVING | _FOLLOWING | _RADAR,
    "split": _SERVING | _FOLLOWING | _RADAR | {"sweeps": 1.0, "stride": 4.8},
    "myopic": MYOPIC,
}
