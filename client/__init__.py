"""The instrument's side of a campaign."""
