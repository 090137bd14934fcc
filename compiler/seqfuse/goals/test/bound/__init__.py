"""The lower bound: at any prices on the limits, no procedure costs less than the Bayes test."""
