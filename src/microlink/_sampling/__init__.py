"""The Markov chains: state, moves, tuning, pieces and stopping."""
