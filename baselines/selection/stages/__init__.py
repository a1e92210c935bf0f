"""Beyond k transmit chains: the receive sides, energy efficiency, and the trade-off with sensing."""
