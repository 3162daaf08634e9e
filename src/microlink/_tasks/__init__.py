"""Where work runs. `threads` defines the calls, and `cluster` answers the same ones with Dask."""
