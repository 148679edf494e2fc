"""Independent tasks, in threads or on a Dask cluster."""
