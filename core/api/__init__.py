"""What `blade.core` offers to scripts and notebooks."""
