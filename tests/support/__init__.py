"""Inputs with a known truth, shared by the tests."""
