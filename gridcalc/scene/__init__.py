"""The site, its sources and receivers, and the flat arrays that kernels read. Metres in the working CRS."""
