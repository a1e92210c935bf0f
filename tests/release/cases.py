"""What each release was the first to promise: for each of its records, the play that makes it."""

from functools import partial

from plays import choices, episodes, single_episode, tracked, with_covariances, with_factors

from isac_gym import Mobility, Scenario
from isac_gym.model.presets import PRESETS
from isac_gym.objectives import AngleCRB, MinRate
from isac_gym.roaming import Beams, Codebook, Field, Passing, Receiver, Route

SELECT, TRACK = "ISACRFSelect-v0", "ISACRFTrack-v0"
SELECT_RANKED, TRACK_RANKED = "ISACRFSelectRanked-v0", "ISACRFTrackRanked-v0"
SMALL = {"k": 3, "n_tx": 6, "n_comm": 2, "n_sense": 3}
PANEL = {"k": 3, "array": (2, 3), "polarizations": 2, "n_comm": 2, "n_sense": 3}
USERS = SMALL | {"n_tx": 8, "domain": "antenna", "channel_model": "users", "n_targets": 2}
SHORT = Mobility(slots=12)
ROAD = Route(
    channel=Beams(user=Passing(speed=1.5), codebook=Codebook(overlap=4)),
    receiver=Receiver(floor_db=6, phases=False),
    slots=12,
)
FIRST_SELECTORS = ["ges", "gcs", "dbs", "fixed", "random", "forward", "swap", "denoised_swap", "exact"]
SELECTORS = [*FIRST_SELECTORS, "full", "tabu", "convex", "exhaustive"]
OBJECTIVE_SELECTORS = ["gcs", "fixed", "random", "forward", "swap", "tabu", "exhaustive"]
FIRST_TRACKERS = ["hold", "random", "sweep", "greedy", "ucb"]
LATER_TRACKERS = ["rescan", "neighbours", "thompson", "adaptive"]


def _on_suite(suite, count):
    task = PRESETS[suite]
    return partial(choices, task.scenario, task.k, count, FIRST_SELECTORS, ("agent", suite), with_covariances)


def _beside_general(scenario, k):
    selectors = [name for name in SELECTORS if name != "denoised_swap" or scenario.n_subcarriers == 1]
    return partial(choices, scenario, k, 6, selectors, ("general", "general"), with_factors)


def _for_objective(suite):
    task = PRESETS[suite]
    return partial(choices, task.scenario, task.k, 4, OBJECTIVE_SELECTORS, ("agent", suite), objective=task.objective)


def _on_given_walks():
    walks = Scenario(n_tx=6, n_comm=2, n_sense=2, csi_error_db=-10).sample_trajectories(3, seed=2, mobility=SHORT)
    return episodes(TRACK, k=2, trajectories=walks)


def spread(problem, sets):
    """An objective of the user's own."""
    return problem.objective(sets) + 0.1 * (sets[:, -1] - sets[:, 0])


RECORDS = {
    "886ebc7": {
        "episode-default": single_episode,
        "episode-graph": partial(single_episode, **SMALL, observation="graph", domain="antenna", snr_db=(0, 30)),
        "episode-noisy": partial(single_episode, **SMALL, csi_error_db=-5, n_targets=3),
        "episode-no-sensing": partial(single_episode, **SMALL | {"n_sense": 0}),
        "episode-large": partial(single_episode, observation="compact", n_tx=128, k=125, domain="antenna"),
        **{f"choices-{suite}": _on_suite(suite, 24) for suite in ("paper", "antenna", "codebook", "noisy")},
        **{f"choices-{suite}": _on_suite(suite, 3) for suite in ("antenna-64", "massive")},
    },
    "65a035c": {
        "episode-select-wideband": partial(episodes, SELECT, **SMALL, n_subcarriers=3, csi_error_db=-10),
        "episode-select-panel": partial(episodes, SELECT, **PANEL, observation="graph"),
        "episode-select-low-rank": partial(episodes, SELECT, observation="compact", n_tx=256, k=253, domain="antenna"),
        "episode-track-full": partial(episodes, TRACK, **SMALL, mobility=SHORT, csi_error_db=-10),
        "episode-track-compact": partial(
            episodes, TRACK, **SMALL, mobility=SHORT, n_subcarriers=3, observation="compact"
        ),
        "episode-track-minimal": partial(
            episodes, TRACK, **PANEL, mobility=SHORT, switch_cost=2.0, observation="minimal"
        ),
        "episode-track-given": _on_given_walks,
        "choices-antenna": _beside_general(Scenario(domain="antenna"), 4),
        "choices-noisy": _beside_general(Scenario(n_tx=12, csi_error_db=-10.0), 4),
        "choices-wideband": _beside_general(Scenario(domain="antenna", n_tx=12, n_comm=2, n_subcarriers=5), 3),
        "choices-low-rank": _beside_general(Scenario(domain="antenna", n_tx=96, n_comm=2, n_sense=4, n_targets=2), 2),
        **{f"tracked-{suite}": partial(tracked, suite, FIRST_TRACKERS, "mobile") for suite in ("mobile", "mobile-64")},
    },
    "0cae891": {
        "episode-ranked-select": partial(episodes, SELECT_RANKED, suite="antenna"),
        "episode-ranked-select-plain": partial(episodes, SELECT_RANKED, **SMALL, shaping=False, n_candidates=4),
        "episode-ranked-select-users": partial(episodes, SELECT_RANKED, suite="users"),
        "episode-ranked-track": partial(episodes, TRACK_RANKED, suite="mobile", mobility=SHORT, n_candidates=9),
        "episode-ranked-track-road": partial(episodes, TRACK_RANKED, **SMALL, mobility=ROAD, shaping=False),
        "episode-sum-rate": partial(episodes, SELECT, **USERS, objective="sum-rate:zf", csi_error_db=-10),
        "episode-min-rate": partial(episodes, SELECT, **USERS, objective=MinRate("mrt"), n_subcarriers=2),
        "episode-least-power": partial(episodes, SELECT, **USERS, objective="least-power:5", observation="compact"),
        "episode-crb": partial(episodes, SELECT, suite="crb", observation="graph"),
        "episode-own-objective": partial(episodes, SELECT, **SMALL, objective=spread, observation="graph"),
        "episode-roaming": partial(episodes, TRACK, suite="roaming", observation="compact"),
        "episode-field": partial(episodes, TRACK, **SMALL, mobility=Route(channel=Field(), slots=12)),
        **{f"choices-{suite}": _for_objective(suite) for suite in ("users", "least-power", "crb")},
        "choices-angles": partial(
            choices, Scenario(domain="antenna", n_tx=10), 4, 2, ["swap"], None, objective=AngleCRB([-0.5, 0.2], [1, 2])
        ),
        "tracked-mobile": partial(tracked, "mobile", LATER_TRACKERS, "general-tracker"),
        "tracked-mobile-64": partial(tracked, "mobile-64", LATER_TRACKERS, "general-tracker"),
        "tracked-roaming": partial(tracked, "roaming", FIRST_TRACKERS + LATER_TRACKERS, "general-tracker"),
    },
}
