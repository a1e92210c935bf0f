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

_SERVE = {
    "serve": 1.47,
    "fairness": 0.00897,
    "lead": 0.0314,
    "caution": 0.587,
    "overlap": 2.36,
    "toll": 0.0888,
    "thrift": 0.000311,
    "follow": 0.59,
    "worry": 0.45,
    "shadowed": 0.524,
    "lost": 0.0436,
    "reflect": 1.65,
    "curiosity": 0.0978,
    "trust": 1.16,
    "relief": 0.964,
    "murk": 0.00401,
}
TUNED: dict[str, dict[str, float]] = {
    "blind": {
        "serve": 1.53,
        "fairness": 0.0363,
        "lead": 0.107,
        "caution": 0.683,
        "overlap": 0.684,
        "toll": 0.445,
        "thrift": 0.00294,
        "follow": 0.324,
        "worry": 0.935,
        "agility": 12.2,
        "drag": 0.184,
        "murk": 0.001,
    },
    "serve": _SERVE,
    "split": _SERVE | {"sweeps": 1.0, "toll": 0.4, "stride": 4.8},
    "myopic": MYOPIC,
}
