"""The likelihood of points, at which the rates themselves were measured."""
