"""Structural constraints: finding and listing the allowed sets, and guarding the other kernels' moves.

A kernel that can obey them takes a `Guard`, or None. Numba compiles the two cases apart, so None costs nothing.
"""
