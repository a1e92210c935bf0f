"""The network for any objective. It knows the objective only by what removing one or two chains costs."""
