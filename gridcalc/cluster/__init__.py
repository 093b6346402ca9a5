"""dask, and nothing else. It runs any function, and knows neither tiles nor scenes."""
