"""The hierarchical hidden Markov model: activity → phase → state.

What both presets share is here: the hierarchy, decoding and the model file. `paper/` and
`neural/` each score the states in their own way.
"""
