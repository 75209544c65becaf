"""The likelihood of trajectories, by a Kalman filter along an estimate of the true path."""
