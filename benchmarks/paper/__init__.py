"""The experiments of the BLADE paper, with its figures beside ours."""
