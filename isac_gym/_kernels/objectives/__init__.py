"""The shipped objectives on many sets of many problems, four sets to a SIMD value."""
