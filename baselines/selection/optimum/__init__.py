"""The optimum and bounds on it: enumeration, branch and bound, and the concave relaxation."""
