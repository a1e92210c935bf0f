"""The kinds of agent. A new kind is a folder with a `Kind`, and a line here."""

from isac_gym.agents.common.kind import Kind
from isac_gym.agents.general_tracker.kind import GENERAL_TRACKER
from isac_gym.agents.scene.kind import SCENE_AGENT
from isac_gym.agents.selection.kind import SELECTOR
from isac_gym.agents.tracking.kind import TRACKER

# The more particular kinds come first, since a request goes to the first that trains for it.
KINDS: tuple[Kind, ...] = (
    SCENE_AGENT,
    GENERAL_TRACKER,
    TRACKER,
    SELECTOR,
)
