"""The proven optimum: branch and bound, and the enumeration that checks it."""
