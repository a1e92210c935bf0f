"""Trajectories of a scenario under a `Route` or the mixture, as problems."""

import numpy as np

from isac_gym._support.types import Array
from isac_gym.model.arrays import Aperture
from isac_gym.model.generator import bytes_of, check_size, geometry_of
from isac_gym.model.mobility import Mobility
from isac_gym.model.motion import check_moves, draw_trajectories
from isac_gym.model.problem import Problem, from_record, record_of
from isac_gym.model.record import make_record
from isac_gym.model.roaming.mixture import LARGEST_ROUTE, Roaming
from isac_gym.model.roaming.parts import amplitude, complex_normal, random_for
from isac_gym.model.roaming.route import Route
from isac_gym.model.scenario_fields import ScenarioFields

_MODEL, _CHANNEL, _LINK = range(3)  # purposes of random numbers, so that the SNR and the CSI error change no channel


def model_of(mobility: Route | Roaming, key: Array, n_chains: int) -> Route | Mobility:
    """The model of the trajectory that a key (3,) names."""
    return mobility if isinstance(mobility, Route) else mobility.pick(random_for(key, _MODEL), n_chains)


def check_routes(scenario: ScenarioFields, mobility: Route | Roaming, count: int) -> None:
    """Refuse what cannot be drawn: `count` trajectories, beside the arrays from which one of them is made."""
    check_moves(scenario)
    shape = mobility.slots, scenario.n_subcarriers, scenario.n_comm, scenario.chain_count
    largest = mobility if isinstance(mobility, Route) else LARGEST_ROUTE
    working = largest.working_bytes(shape)
    if largest.targets and scenario.n_sense:  # they come with a whole trajectory of their own
        working += mobility.slots * bytes_of(scenario)
    check_size(scenario, count * mobility.slots, "slots", working)


def draw_routes(scenario: ScenarioFields, mobility: Route | Roaming, keys: Array) -> Problem:
    """The trajectories that keys (3, B) name, as a batch (B, slots). Each depends on its own key alone."""
    count, slots, n_chains = keys.shape[1], mobility.slots, scenario.chain_count
    check_routes(scenario, mobility, count)
    shape = slots, scenario.n_subcarriers, scenario.n_comm, n_chains
    rank = scenario.polarizations * scenario.n_targets if scenario.n_sense else 0
    channel = np.empty((count, *shape), complex)
    estimate = None if scenario.csi_error_db is None else np.empty_like(channel)
    factors = np.zeros((count, slots, 1, n_chains, rank), complex)
    powers = np.zeros((count, slots, scenario.n_sense, rank))
    snr_db = np.empty((count, slots))

    for i, key in enumerate(keys.T):
        model = model_of(mobility, key, n_chains)
        if isinstance(model, Mobility) or (model.targets and scenario.n_sense):
            moving = model if isinstance(model, Mobility) else Mobility(slots=slots)
            own = record_of(draw_trajectories(scenario, moving, key[:, None]))
            channel[i] = own.channel
            if scenario.n_sense:
                factors[i] = own.factors
                powers[i] = own.powers
            del own  # before the next is drawn
        if isinstance(model, Route):
            channel[i] = model.draw(random_for(key, _CHANNEL), shape)
        random = random_for(key, _LINK)
        snr_db[i] = random.uniform(*np.broadcast_to(scenario.snr_db, 2))
        if estimate is not None and scenario.csi_error_db is not None:
            estimate[i] = channel[i] + amplitude(scenario.csi_error_db) * complex_normal(random, shape)

    def flat(array: Array) -> Array:
        return array.reshape(count * slots, *array.shape[2:])

    geometry = geometry_of(scenario)
    record = make_record(
        flat(channel),
        estimate=None if estimate is None else flat(estimate),
        factors=flat(factors),
        powers=flat(powers),
        snr_db=flat(snr_db),
        batch_shape=(count, slots),
        wideband=scenario.n_subcarriers > 1,
        n_sense=scenario.n_sense,
        n_slots=scenario.n_slots,
        comm_weight=scenario.comm_weight,
        csi_error_db=scenario.csi_error_db,
        aperture=Aperture(geometry.panel, geometry.beams),
    )
    return from_record(record)
