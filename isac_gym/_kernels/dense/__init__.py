"""The dense form of a problem: each block is a packed Hermitian N × N matrix."""
