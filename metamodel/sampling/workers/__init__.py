"""Where a campaign's jobs run: in line, on threads, in processes or on a Dask cluster."""
