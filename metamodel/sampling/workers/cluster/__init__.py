"""Workers on a Dask cluster.

Each Dask thread hands its jobs to a worker process of our own. That keeps campaigns and dual runs
apart, lets a hung run be killed, and leaves the Dask worker standing when a run crashes.
"""
