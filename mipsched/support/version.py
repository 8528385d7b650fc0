"""This release's number, and those of the libraries that shape a result."""

import platform

__version__ = "0.1.0"


def versions() -> dict[str, str]:
    """The versions that a result file records."""
    from importlib.metadata import version

    libraries = ("highspy", "pulp", "pyomo", "numba", "numpy", "scipy")
    own = {"mipsched": __version__, "python": platform.python_version()}
    return own | {name: version(name) for name in libraries}
