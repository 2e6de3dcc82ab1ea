"""The one lane stepper, its Runge-Kutta methods, and the Numba driver that keeps its lanes full."""
