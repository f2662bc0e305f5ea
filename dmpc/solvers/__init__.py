"""Local solvers and their compilation."""
