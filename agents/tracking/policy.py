"""What training adds to the network: the distribution of actions, the critic and the supervised loss."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from isac_gym.agents.tracking.network import Output

GAMMA = 0.95  # an exchange stops mattering within a few tens of slots
# Logits a bit. The agent will take the likeliest action, so a softer policy would learn to explore by its own noise.
_SHARPNESS = 14.0
_CRITIC_WIDTH = 24
_N_TRUTHS = 4  # that the critic is told of each chain
_N_OUTLOOKS = 5  # and of the whole state
_LARGEST = 8  # of the critic's inputs, whatever the data
_USUAL_CHAINS = 16  # sums over chains are scaled to be about 1 at this many,
_USUAL_K = 4  # with this many active
_USUAL_LOSS = 1  # bits a slot behind the oracle, which is where the critic starts
_LASTING_SHARE = 10  # one part in so many of a shortfall stays for the whole horizon
_RELEVANT = -2.0  # bits; exchanges that are predicted to gain less count little in the loss
_LEAST_WEIGHT = 0.02  # of such an exchange, so that a wrong prediction can still recover
_IMPOSSIBLE = -1e9  # a logit; -inf would turn gradients into NaN
Features = dict[str, Tensor]


def is_playing(features: Features) -> Tensor:
    """(B,): false for an episode that has ended, and waits for longer ones."""
    return features["steps_left"][:, 0] > 0


class Critic(nn.Module):
    """The value of a state, knowing the truth. Only training uses it.

    The factors of 2 only bring inputs and outputs to about unit size.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.seen = nn.Linear(width, _CRITIC_WIDTH)
        self.truth = nn.Linear(_N_TRUTHS, _CRITIC_WIDTH, bias=False)
        self.out = nn.Sequential(nn.Linear(2 * _CRITIC_WIDTH + _N_OUTLOOKS, 64), nn.SiLU(), nn.Linear(64, 1))

    def forward(self, features: Features, output: Output, logs: Tensor) -> Tensor:
        """The values (B,), from the network's output and the policy's log-probabilities."""
        true_gains = features["true_gains"]
        shortfall = features["shortfall"]
        chains = self._pooled_chains(features, output)

        # What the policy is about to gain: truly, and as it expects.
        is_exchange = (1 - features["active"]).repeat(1, true_gains.shape[1])
        chances = logs.detach().exp() * is_exchange
        earned = (chances * true_gains.flatten(1)).sum(1, keepdim=True)
        hoped = (chances * output.gains.detach().flatten(1)).sum(1, keepdim=True)
        outlook = torch.cat([shortfall / 2, earned, earned.relu(), hoped, features["switch_cost"]], 1)

        learned = self.out(torch.cat([chains, outlook.clamp(-_LARGEST, _LARGEST)], 1)) / 2
        shortfall_left = shortfall - earned.relu()
        reward_a_slot = learned - _USUAL_LOSS - shortfall_left / _LASTING_SHARE
        horizon = (1 - GAMMA ** features["steps_left"]) / (1 - GAMMA)
        passing_loss = earned.clamp(max=0)  # a bad exchange is undone in the next slot
        return (horizon * reward_a_slot + passing_loss)[:, 0] * is_playing(features)

    def _pooled_chains(self, features: Features, output: Output) -> Tensor:
        """The chains' states with the truth about each, summed over the active ones and over the others."""
        true_gains = features["true_gains"]
        active = features["active"]
        best_gain = true_gains.amax(1).clamp(-_LARGEST / 2, _LARGEST)
        surprise = (true_gains - features["believed"]).mean(1).clamp(-_LARGEST, _LARGEST)
        best_worth = output.worth.detach().amax(1).clamp(-_LARGEST / 2, _LARGEST / 2) * (1 - active)
        truth = torch.stack([best_gain, best_gain.relu() * 2, surprise, best_worth * 2], 2)
        chains = functional.silu(self.seen(output.chains) + self.truth(truth))
        active_weights = active / _USUAL_K
        other_weights = (1 - active) / _USUAL_K / (active.shape[1] / _USUAL_CHAINS) ** 0.5
        return (torch.stack([active_weights, other_weights], 1) @ chains).flatten(1)


def prediction_loss(features: Features, output: Output) -> Tensor:
    """The squared error of the two predictions, (B,). Its weights depend on no truth, so the mean is the best guess."""
    relevance = (2 * (output.gains.detach() - _RELEVANT)).sigmoid() + _LEAST_WEIGHT
    weights = (1 - features["active"][:, None]) * relevance
    truth = features["true_gains"]
    gain_errors = (output.gains - truth) ** 2
    positive_part = output.upside + output.gains.detach().relu()
    upside_errors = (positive_part - truth.relu()) ** 2
    return (weights * (gain_errors + upside_errors)).sum((1, 2)) / weights.sum((1, 2))


def log_probabilities(features: Features, output: Output) -> Tensor:
    """(B, K·N): a softmax of the worth in bits. Of the actions that keep the set, only the first has any chance."""
    keeps_the_set = features["active"][:, None] > 0
    logits = (_SHARPNESS * output.worth).masked_fill(keeps_the_set, _IMPOSSIBLE).flatten(1)
    first_keeping = features["selected"][:, :1].long()
    return logits.scatter(1, first_keeping, 0.0).log_softmax(1)


def sample(log_probabilities: Tensor) -> Tensor:
    """One action for each row, by inverting the distribution function. It never takes one of no chance."""
    cumulative = log_probabilities.exp().cumsum(1)
    total = cumulative[:, -1:]
    drawn = total * (1 - torch.rand_like(total))
    return (cumulative < drawn).sum(1)
