"""Workers that are processes, each a fresh interpreter that runs one job at a time.

loky breaks its whole pool when one worker dies, and cannot stop one job. Pools built on
`multiprocessing`, such as pebble's, either fork or run the user's script again.
"""
