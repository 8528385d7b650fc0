"""Read columns by name from text, Excel, Parquet or a DataFrame, however it was saved."""

from mipsched.io.table.base import MARKED, Elsewhere, Keyless, Table
from mipsched.io.table.files import open_table
from mipsched.io.table.frame import FrameTable

__all__ = ["MARKED", "Elsewhere", "FrameTable", "Keyless", "Table", "open_table"]
