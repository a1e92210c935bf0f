"""Motion and hardware as measured traces show them, for `mobility=`.

A `Route` is one kind of trajectory: a channel, which is `Beams` or a `Field`, and the `Receiver` that records it.
`Roaming` is a broad mixture of routes, and the suite `roaming` is a draw from it.

A route is scaled as a whole, so it is drawn whole: its memory grows with its length, and more slots do not merely
continue it. Its numbers come from NumPy's `RandomState`, whose stream is frozen.
"""

from isac_gym.model.roaming.channels import Beams, Field
from isac_gym.model.roaming.codebook import Codebook
from isac_gym.model.roaming.directions import Passing, Wandering
from isac_gym.model.roaming.fading import Fading
from isac_gym.model.roaming.mixture import Roaming
from isac_gym.model.roaming.receiver import Receiver
from isac_gym.model.roaming.route import Route

__all__ = ["Beams", "Codebook", "Fading", "Field", "Passing", "Receiver", "Roaming", "Route", "Wandering"]
