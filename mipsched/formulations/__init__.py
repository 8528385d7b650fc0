"""The scheduling models in Pyomo: one module a model, one function a constraint family."""
