"""Tensor algebra: functions of arrays that know nothing of solvers."""
