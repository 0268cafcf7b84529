"""The parts of the storms model: a storm's shape in time, and how its claims' sizes are tied."""
