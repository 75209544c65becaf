"""Readers of binary formats, which run in a process of their own.

Their libraries trust the sizes that a file claims, so a damaged file can exhaust the memory or crash the
interpreter. Each module has `read(content, job)`, which gives nested dicts and lists of values and arrays.
They import nothing else from BLADE, so that the process starts quickly.
"""
