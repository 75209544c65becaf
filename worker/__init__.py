"""Jobs: load a campaign, call the science, save the result."""
