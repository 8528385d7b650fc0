"""Trucks, queues, reliability, crushing, digging, conveyors and emissions, each on its own.

Masses are in tonnes, lengths in metres, speeds in km/h, power in kW and energy in kWh, unless a
name says otherwise. docs/equipment.md has the equations.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
