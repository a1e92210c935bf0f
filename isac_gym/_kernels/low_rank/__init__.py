"""The low-rank form of a problem: each block is held as a factor, so that work is linear in the chains."""
