"""Ways in: the HTTP routes, the dashboard and the command line."""
