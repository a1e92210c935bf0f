"""Compiled linear algebra. Private: callers check all input, since kernels check nothing.

A problem is a handful of Hermitian blocks of one size (E_1..E_Ns, then a D for each subcarrier) on which every
method does the same arithmetic. So the blocks lie side by side in SIMD lanes, four to a tile, and spare lanes hold the
identity. Each tile stores its lower triangle, row after row. Lanes of different problems never mix, so no result
depends on the batch size or the number of threads. Kernels allocate nothing: callers pass the scratch memory.

They are plain loops over numbers, tuples and lanes: `base.pipeline` compiles no closure, array expression or `raise`.
"""
