"""Kills and freezes each part of the service while instruments post, and checks that nothing was lost."""
