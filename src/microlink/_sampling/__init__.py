"""The Markov chains: state, moves, tuning, pieces and stopping.

A sweep offers each record some moves, and then draws the parameters. It sees the likelihood only as a function that
scores a cluster. A small table's chains sweep it whole. A large one is fitted on a sample and then solved in pieces.
Start at `sampler` for one step, `sweep` for its moves, and `chains` or `solution` for a whole run.
"""
