"""A package, so that its tests can share a browser which ends before any other folder's tests begin."""
