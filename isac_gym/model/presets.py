"""What the name of each benchmark suite stands for. A preset's fields are keywords of its task."""

from dataclasses import dataclass
from typing import Literal

from isac_gym._support.checks import check_choice
from isac_gym.model.mobility import Mobility
from isac_gym.model.roaming.mixture import Roaming
from isac_gym.model.scenario import Scenario
from isac_gym.model.scene.models import Scene
from isac_gym.model.trajectories import AnyMobility


@dataclass(frozen=True)
class Preset:
    scenario: Scenario
    k: int
    objective: str | None = None  # as `--objective` spells it; by default mutual information
    constraint: str | None = None  # as `--constraint` spells it


@dataclass(frozen=True)
class TrackingPreset:
    scenario: Scenario
    k: int
    switch_cost: float
    mobility: AnyMobility


@dataclass(frozen=True, kw_only=True)
class ScenePreset:
    scene: Scene
    k: int
    objective: str
    sensing_price: float
    switch_cost: float
    chain_cost: float


# By these, editors know what a function returns for the name of a suite.
_InformationSuiteName = Literal["paper", "antenna", "antenna-64", "codebook", "massive", "noisy", "wideband", "large"]
SelectionSuiteName = Literal[_InformationSuiteName, "users", "least-power", "crb", "sub-arrays", "fluid", "rate-crb"]
TrackingSuiteName = Literal["mobile", "mobile-64", "roaming"]
SceneSuiteName = Literal["street"]

PRESETS = {
    "paper": Preset(Scenario(), 8),
    "antenna": Preset(Scenario(domain="antenna"), 4),
    "antenna-64": Preset(Scenario(domain="antenna", n_tx=64), 4),
    "codebook": Preset(Scenario(n_chains=32), 6),
    "massive": Preset(Scenario(n_tx=64, n_comm=32, n_sense=32), 8),
    "noisy": Preset(Scenario(csi_error_db=-10.0), 4),
    "wideband": Preset(Scenario(domain="antenna", n_tx=32, n_comm=4, n_subcarriers=32), 4),
    "large": Preset(Scenario(domain="antenna", n_tx=256), 8),
    "users": Preset(Scenario(domain="antenna", channel_model="users", n_comm=6, n_sense=0), 6, "sum-rate:rzf"),
    "least-power": Preset(
        Scenario(domain="antenna", channel_model="rayleigh", n_sense=0, snr_db=10.0), 8, "least-power:10"
    ),
    "crb": Preset(Scenario(domain="antenna", channel_model="users", n_comm=4, n_targets=2), 4, "sum-rate:rzf+0.5*crb"),
    "sub-arrays": Preset(Scenario(domain="antenna", n_tx=64), 8, constraint="sub-arrays:8"),
    "fluid": Preset(
        Scenario(domain="antenna", channel_model="users", n_tx=64, n_comm=3, n_sense=0, spacing=4 / 63),
        4,
        "sum-rate:rzf",
        "apart:0.5",
    ),
    "rate-crb": Preset(
        Scenario(domain="antenna", channel_model="users", n_tx=32, n_comm=3, n_targets=2),
        4,
        "sum-rate:rzf",
        "sub-arrays:4 & crb>=78",
    ),
}

TRACKING_PRESETS = {
    "mobile": TrackingPreset(Scenario(csi_error_db=-10.0), 4, 0.5, Mobility()),
    "mobile-64": TrackingPreset(Scenario(n_tx=64, csi_error_db=-10.0), 4, 0.5, Mobility()),
    "roaming": TrackingPreset(Scenario(n_tx=32, n_comm=4, n_sense=4), 3, 0.15, Roaming()),
}

SCENE_PRESETS = {
    "street": ScenePreset(
        scene=Scene(), k=4, objective="sum-rate:rzf", sensing_price=1.0, switch_cost=0.15, chain_cost=0.0
    )
}


def preset(name: str) -> Preset:
    return PRESETS[check_choice("suite", name, PRESETS)]


def tracking_preset(name: str) -> TrackingPreset:
    return TRACKING_PRESETS[check_choice("suite", name, TRACKING_PRESETS)]
