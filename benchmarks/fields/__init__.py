"""Fields in a plane and a volume, and waves: recovery, intervals and speed, beside pysindy."""
