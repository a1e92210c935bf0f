"""Models of what measured traces show, and a mixture over them. `isac_gym.roaming` has the public names."""
