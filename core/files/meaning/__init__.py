"""The last stage: which columns are time, runs and variables, and the measurements that they make."""
