"""Begin from a schedule, and perhaps keep its first periods.

`rest` states what those periods leave as a problem of its own, which `method` gives to any of the
usual methods.
"""
