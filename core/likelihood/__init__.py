"""How likely the measurements are under a model: for points, trajectories and fields."""
