"""The agent `general-tracker`: a recurrent network that forecasts each chain's level, and a policy on top of it."""
