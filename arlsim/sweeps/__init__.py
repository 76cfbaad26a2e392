"""Questions over grids: on one machine or a cluster, stored as they finish."""
