"""The defaults of `operate`."""

CONFIDENCE = 0.9
