"""Kernels on finite targets. Each both takes a step and gives its exact matrix."""
