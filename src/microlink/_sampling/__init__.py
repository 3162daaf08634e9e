"""The Markov chains: state, moves, tuning, shards and stopping."""
