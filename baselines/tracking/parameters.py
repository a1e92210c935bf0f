"""The tunable trackers' parameters: their ranges, and the values tuned for each suite."""

# Each is from 0 to this. The docstring of `Tracker` says what they mean.
_FILTER = {
    "fading": 100.0,
    "smoothing": 1.0,
    "forgetting": 10.0,
    "spread": 1.0,
    "floor": 10.0,
    "scattering": 10.0,
    "threshold": 100.0,
}
_TIMETABLE = {"period": 10_000.0, "drop": 100.0, "forgetting": 10.0, "threshold": 100.0}
LIMITS = {
    "greedy": _FILTER,
    "ucb": _FILTER | {"bonus": 100.0, "growth": 4.0},
    "late": _FILTER,
    "rescan": _TIMETABLE | {"share": 1.0, "favour": 1000.0},
    "neighbours": _TIMETABLE | {"probes": 1000.0, "reach": 1000.0, "patience": 1000.0},
    "thompson": {
        "forgetting": 10.0,
        "prior": 100.0,
        "exploration": 100.0,
        "fading": 100.0,
        "scattering": 10.0,
        "threshold": 100.0,
    },
}

# By `Tracker.tuned` on training trajectories, in the order above. On "mobile", tuning all but stops the probes of
# "rescan" and "neighbours". As those values are also the defaults, their timetables are round ones that do probe, at a
# cost there of at most 0.07 bits a slot.
TUNED: dict[str, dict[str, tuple[float, ...]]] = {
    "mobile": {
        "greedy": (0.018, 1.0, 0.0045, 0.568, 0.272, 0.0232, 0.527),
        "ucb": (0.018, 1.0, 0.0045, 0.568, 0.272, 0.0232, 0.527, 0.063, 0.285),
        "late": (0.0202, 1.0, 0.00468, 0.309, 0.0318, 0.00586, 0.206),
        "rescan": (30, 10, 0.00125, 0.0637, 0.08, 8),
        "neighbours": (20, 3, 0.000545, 0.188, 1, 2, 10),
        "thompson": (0.11, 0.00269, 0.402, 0.0272, 0.0518, 0.395),
    },
    "mobile-64": {
        "greedy": (0.0439, 1.0, 0.017, 0.957, 0.0544, 0.0421, 0.478),
        "ucb": (0.0439, 1.0, 0.017, 0.957, 0.0544, 0.0421, 0.478, 0.0194, 0.187),
        "late": (0.0468, 1.0, 0.0167, 0.344, 0.0118, 0.0131, 0.216),
        "rescan": (7790.0, 86.7, 0.000141, 0.106, 0.0657, 91.8),
        "neighbours": (438.0, 100.0, 8e-05, 0.0995, 2.71, 269.0, 4.05),
        "thompson": (0.172, 0.0024, 0.269, 0.0171, 0.102, 0.276),
    },
    "roaming": {
        "greedy": (0.132, 0.992, 0.026, 0.779, 0.0355, 5.53e-05, 0.3),
        "ucb": (0.0796, 1.0, 0.0359, 0.517, 0.0124, 1.19e-05, 0.127, 0.00221, 0.601),
        "late": (0.0143, 0.944, 0.0188, 0.123, 0.0667, 0.00037, 0.433),
        "rescan": (311.0, 60.7, 0.000394, 0.0467, 0.0506, 24.8),
        "neighbours": (29.8, 35.1, 0.000262, 0.0803, 0.601, 1.14, 11.3),
        "thompson": (0.159, 0.00268, 0.163, 0.0406, 0.00298, 1.26),
    },
}
