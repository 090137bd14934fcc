"""What every goal computes with: walks of the LLR, prices on limits, maps, and the polish of a draft.

All sums are direct and of non-negative terms, so that tiny error rates keep their precision.
"""
