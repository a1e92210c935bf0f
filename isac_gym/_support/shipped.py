"""The names that `agents.load` knows, for code that must not import torch to list them."""

SELECTOR_AGENTS = (
    "general",
    "paper",
    "antenna",
    "antenna-64",
    "codebook",
    "massive",
    "noisy",
    "users",
    "least-power",
    "crb",
    "fluid",
    "rate-crb",
)
TRACKING_AGENTS = "general-tracker", "mobile"
SCENE_AGENTS = ("street",)
SHIPPED_AGENTS = SELECTOR_AGENTS + TRACKING_AGENTS + SCENE_AGENTS
