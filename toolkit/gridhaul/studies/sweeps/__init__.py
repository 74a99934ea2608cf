"""Plans many variants and days of a scenario, and runs every study's tasks, here or on Dask."""
