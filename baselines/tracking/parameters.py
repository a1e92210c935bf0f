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

# By `Tracker.tuned` on training trajectories. On "mobile", tuning all but stops the probes of
# "rescan" and "neighbours". As those values are also the defaults, their timetables are round ones that do probe, at a
# cost there of at most 0.07 bits a slot.
TUNED: dict[str, dict[str, dict[str, float]]] = {
    "mobile": {
        "greedy": {
            "fading": 0.018, "smoothing": 1.0, "forgetting": 0.0045, "spread": 0.568, "floor": 0.272,
            "scattering": 0.0232, "threshold": 0.527,
        },
        "ucb": {
            "fading": 0.018, "smoothing": 1.0, "forgetting": 0.0045, "spread": 0.568, "floor": 0.272,
            "scattering": 0.0232, "threshold": 0.527, "bonus": 0.063, "growth": 0.285,
        },
        "late": {
            "fading": 0.0202, "smoothing": 1.0, "forgetting": 0.00468, "spread": 0.309, "floor": 0.0318,
            "scattering": 0.00586, "threshold": 0.206,
        },
        "rescan": {
            "period": 30, "drop": 10, "forgetting": 0.00125, "threshold": 0.0637, "share": 0.08, "favour": 8,
        },
        "neighbours": {
            "period": 20, "drop": 3, "forgetting": 0.000545, "threshold": 0.188, "probes": 1, "reach": 2,
            "patience": 10,
        },
        "thompson": {
            "forgetting": 0.11, "prior": 0.00269, "exploration": 0.402, "fading": 0.0272, "scattering": 0.0518,
            "threshold": 0.395,
        },
    },
    "mobile-64": {
        "greedy": {
            "fading": 0.0439, "smoothing": 1.0, "forgetting": 0.017, "spread": 0.957, "floor": 0.0544,
            "scattering": 0.0421, "threshold": 0.478,
        },
        "ucb": {
            "fading": 0.0439, "smoothing": 1.0, "forgetting": 0.017, "spread": 0.957, "floor": 0.0544,
            "scattering": 0.0421, "threshold": 0.478, "bonus": 0.0194, "growth": 0.187,
        },
        "late": {
            "fading": 0.0468, "smoothing": 1.0, "forgetting": 0.0167, "spread": 0.344, "floor": 0.0118,
            "scattering": 0.0131, "threshold": 0.216,
        },
        "rescan": {
            "period": 7790.0, "drop": 86.7, "forgetting": 0.000141, "threshold": 0.106, "share": 0.0657, "favour": 91.8,
        },
        "neighbours": {
            "period": 438.0, "drop": 100.0, "forgetting": 8e-05, "threshold": 0.0995, "probes": 2.71, "reach": 269.0,
            "patience": 4.05,
        },
        "thompson": {
            "forgetting": 0.172, "prior": 0.0024, "exploration": 0.269, "fading": 0.0171, "scattering": 0.102,
            "threshold": 0.276,
        },
    },
    "roaming": {
        "greedy": {
            "fading": 0.132, "smoothing": 0.992, "forgetting": 0.026, "spread": 0.779, "floor": 0.0355,
            "scattering": 5.53e-05, "threshold": 0.3,
        },
        "ucb": {
            "fading": 0.0796, "smoothing": 1.0, "forgetting": 0.0359, "spread": 0.517, "floor": 0.0124,
            "scattering": 1.19e-05, "threshold": 0.127, "bonus": 0.00221, "growth": 0.601,
        },
        "late": {
            "fading": 0.0143, "smoothing": 0.944, "forgetting": 0.0188, "spread": 0.123, "floor": 0.0667,
            "scattering": 0.00037, "threshold": 0.433,
        },
        "rescan": {
            "period": 311.0, "drop": 60.7, "forgetting": 0.000394, "threshold": 0.0467, "share": 0.0506, "favour": 24.8,
        },
        "neighbours": {
            "period": 29.8, "drop": 35.1, "forgetting": 0.000262, "threshold": 0.0803, "probes": 0.601, "reach": 1.14,
            "patience": 11.3,
        },
        "thompson": {
            "forgetting": 0.159, "prior": 0.00268, "exploration": 0.163, "fading": 0.0406, "scattering": 0.00298,
            "threshold": 1.26,
        },
    },
}  # fmt: skip
