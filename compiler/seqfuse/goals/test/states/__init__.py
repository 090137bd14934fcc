"""Searches the tests that flip no coins, state by state, where the states are few enough to list.

The solver uses this to find tables that prices alone cannot, and the certifier to prove that none is better.
"""
