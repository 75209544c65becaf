"""The 32 laws of ODEBench that a library must grow to hold, with no settings at all."""
