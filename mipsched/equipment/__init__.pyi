from .conveying import conveyor as conveyor
from .crushing import bond as bond
from .digging import dig as dig
from .emissions import footprint as footprint
from .failures import fit_failures as fit_failures
from .hauling import cycle as cycle
from .queueing import queue as queue
from .reliability import k_out_of_n as k_out_of_n
